#include "solver/dense_system.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <memory>
#include <numeric>
#include <vector>

#include "kernels/blocks.hpp"
#include "kernels/wall.hpp"
#include "solver/links.hpp"
#include "solver/packed.hpp"

namespace hpcartic::solver {
namespace {

constexpr double kRoundOff = 16 * std::numeric_limits<double>::epsilon();
constexpr double kExact = 1e-13;  // a relative residual that another pass would hardly lower
constexpr double kLeastGain = 4;  // of a pass; a good one gains five digits
constexpr int kMostPasses = 12;

using Numbers = std::vector<double>;

double norm(std::span<const double> x) {
  return std::sqrt(std::transform_reduce(x.begin(), x.end(), x.begin(), 0.0));
}

// Products with M, which share nothing with its factors.
class PairSums {
 public:
  explicit PairSums(const DenseSystem& system)
      : system_(system), count_(system.blobs.blobs), table_(15 * count_), weights_(2 * count_) {
    const BlobBlocks& blobs = system.blobs;
    const bool torques = std::ssize(system.slots) > count_;
    const double least = blobs.radii ? *std::min_element(blobs.radii, blobs.radii + count_) : 1;
    kernel_ = {.radius = least, .wall = blobs.wall, .torques = torques, .spins = torques};
    for (std::int64_t i = 0; i < count_; ++i) {
      const double* position = blobs.positions + 3 * i;
      const LiftedBlob lifted = lift(position[2], radius(i), blobs.wall);
      for (int c = 0; c < 3; ++c) table_[c * count_ + i] = position[c];
      table_[2 * count_ + i] = lifted.height;
      weights_[2 * i] = lifted.damping;
      weights_[2 * i + 1] = weights_[2 * i] * radius(i);
    }
  }

  void multiply(const double* triples, double* flow) {
    double *loads = &table_[3 * count_], *velocities = &table_[9 * count_];
    std::fill_n(loads, 12 * count_, 0.0);
    const auto for_each_entry = [&](auto action) {
      for (std::int64_t t = 0; t < std::ssize(system_.slots); ++t) {
        const std::int64_t slot = system_.slots[t];
        for (int c = 0; c < 3; ++c) action(3 * t + c, slot, (slot % 2 * 3 + c) * count_ + slot / 2);
      }
    };
    for_each_entry([&](auto i, auto slot, auto at) { loads[at] = weights_[slot] * triples[i]; });
    HPCARTIC_DISPATCH(add_own_flow)
    (kernel_, {table_.data(), loads, velocities, count_, count_, system_.blobs.radii});
    for_each_entry([&](auto i, auto slot, auto at) {
      constexpr double kUnit = 6.0 / 8.0;  // from 1 / (8 pi eta) to 1 / (6 pi eta)
      const double spin_slip = system_.spin_slip[i / 3] / radius(slot / 2);
      flow[i] = kUnit * weights_[slot] * velocities[at] + spin_slip * triples[i];
    });
  }

 private:
  double radius(std::int64_t blob) const {
    return system_.blobs.radii ? system_.blobs.radii[blob] : 1;
  }

  const DenseSystem& system_;
  std::int64_t count_;
  PairKernel kernel_;
  Numbers table_;    // by component: positions lifted off the wall, loads, velocities
  Numbers weights_;  // of each slot: the damping near the wall, and a torque's unit
};

// Gives A x, with its part M lambda known.
Numbers image(const DenseSystem& system, const double* x, const Numbers& flow) {
  const std::int64_t loads = std::ssize(flow), modes = 6 * system.bodies;
  const double *velocities = x + loads, *multipliers = velocities + modes;
  Numbers result(system.size());
  double *slip = result.data(), *balance = slip + loads, *rates = balance + modes;
  const auto triples = [](const double* numbers) { return reinterpret_cast<const Vec3*>(numbers); };

  multiply(system.rigid, triples(velocities), reinterpret_cast<Vec3*>(slip));
  for (std::int64_t i = 0; i < loads; ++i) slip[i] = flow[i] - slip[i];
  if (system.drag) multiply_each(system.drag, system.bodies, 6, 6, velocities, balance);
  add_transposed(system.rigid, triples(x), reinterpret_cast<Vec3*>(balance));
  std::transform(balance, rates, balance, std::negate());
  add_transposed(system.links, multipliers, balance);
  multiply(system.links, velocities, rates);
  for (std::int64_t i = 0; i < system.links.count; ++i) {
    rates[i] += system.compliance[i] * multipliers[i];
  }
  return result;
}

}  // namespace

// The block elimination of the system, which is exact but for the rounding of L.
class DenseFactors::Elimination {
 public:
  Elimination(const Lapack& lapack, const DenseSystem& system)
      : system_(system),
        loads_(3 * system.rigid.count),
        padded_(kPanel * panel_count(loads_)),
        modes_(6 * system.bodies),
        storage_(new Column[packed_size(padded_ + modes_) / kPanel]),
        factor_(storage_[0].entries) {
    factor_blocks(lapack, system.blobs, system.slots, system.spin_slip, factor_);
    is_regular_ = invert(resistance());
    if (is_regular_ && system.links.count > 0) factor_rows(lapack);
  }

  bool is_regular() const { return is_regular_; }
  bool keeps(std::int64_t row) const { return scales_[row] > 0; }
  bool dropped_rows() const { return std::ranges::count(scales_, 0.0) > 0; }

  // Adds the solution for a right-hand side to x.
  void add_solution(const double* rhs, double* x) const {
    // The factor is [L 0; Y^T 1] with Y = L^-1 K, so its sweeps also multiply by K^T and by K.
    const Factors<float> bordered{factor_, 1, padded_ + modes_};
    Numbers work(padded_ + modes_), velocities(modes_);
    std::copy_n(rhs, loads_, work.begin());
    HPCARTIC_DISPATCH(solve_lower<float>)(bordered, {work.data(), 1});
    double* forces = &work[padded_];
    for (std::int64_t i = 0; i < modes_; ++i) forces[i] -= rhs[loads_ + i];
    multiply_each(mobility_.data(), 1, modes_, modes_, forces, velocities.data());
    if (system_.links.count > 0) {
      const Numbers multipliers = solve_rows(rhs + loads_ + modes_, velocities);
      add_transposed(system_.links, multipliers.data(), forces);
      multiply_each(mobility_.data(), 1, modes_, modes_, forces, velocities.data());
      add(multipliers, x + loads_ + modes_);
    }
    add(velocities, x + loads_);
    std::ranges::transform(velocities, forces, std::negate());
    HPCARTIC_DISPATCH(solve_upper<float>)(bordered, {work.data(), 1});
    add({work.begin(), work.begin() + loads_}, x);
  }

 private:
  struct alignas(64) Column {  // of a panel, on a cache line of its own
    float entries[kPanel];
  };

  static void add(std::span<const double> terms, double* sums) {
    std::transform(terms.begin(), terms.end(), sums, sums, std::plus());
  }

  // Borders L with the rows of K^T, and gives the lower triangle of K^T M^-1 K + D.
  Numbers resistance() {
    std::fill(&factor_[packed_size(padded_)], &factor_[packed_size(padded_ + modes_)], 0.0f);
    const auto entry = [&](std::int64_t mode, std::int64_t column) -> float& {
      return factor_[panel_start((padded_ + mode) / kPanel) + column * kPanel + mode % kPanel];
    };
    const RigidRows& rigid = system_.rigid;
    for (std::int64_t column = 0; column < loads_; ++column) {
      const std::int64_t t = column / 3, first = 6 * rigid.bodies[t], body = 0;
      Vec3 unit, load[2];
      unit[static_cast<int>(column % 3)] = 1;
      add_transposed({rigid.arms + t, &body, rigid.spin_scales + t, 1}, &unit, load);
      for (int c = 0; c < 6; ++c) entry(first + c, column) = static_cast<float>(load[c / 3][c % 3]);
    }
    for (std::int64_t i = 0; i < kPanel * panel_count(modes_); ++i) entry(i, padded_ + i) = 1;

    Numbers matrix(modes_ * modes_);
    HPCARTIC_DISPATCH(eliminate_border)(factor_, padded_, modes_, matrix.data());
    for (std::int64_t i = 0; system_.drag && i < modes_; ++i) {
      add({system_.drag + 6 * i, 6}, &matrix[i * modes_ + i / 6 * 6]);
    }
    return matrix;
  }

  bool invert(const Numbers& resistance) {
    Numbers factor(packed_size(modes_));
    pack(resistance.data(), modes_, factor.data());
    if (!HPCARTIC_DISPATCH(factor_packed<double>)(factor.data(), modes_, 0.0)) return false;
    mobility_.assign(modes_ * modes_, 0.0);
    for (std::int64_t i = 0; i < modes_; ++i) mobility_[i * (modes_ + 1)] = 1;
    HPCARTIC_DISPATCH(solve_packed<double>)({factor.data(), 1, modes_}, {mobility_.data(), modes_});
    return true;
  }

  void factor_rows(const Lapack& lapack) {
    const LinkRows& links = system_.links;
    const double shift = 0;
    row_factor_.resize(packed_size(links.count));
    order_.resize(links.count);
    scales_.resize(links.count);
    factor_links(lapack,
                 {links.entries, links.bodies, mobility_.data(), system_.compliance, &shift,
                  &system_.floor, 1, links.count, 1, modes_},
                 {row_factor_.data(), order_.data(), scales_.data()});
  }

  // Gives the multipliers that bring the rows' rates, at some velocities, to those asked for.
  Numbers solve_rows(const double* asked, const Numbers& velocities) const {
    const std::int64_t rows = system_.links.count;
    Numbers by_row(rows), pivoted(rows);
    multiply(system_.links, velocities.data(), by_row.data());
    for (std::int64_t i = 0; i < rows; ++i) {
      pivoted[i] = scales_[order_[i]] * (asked[order_[i]] - by_row[order_[i]]);
    }
    HPCARTIC_DISPATCH(solve_packed<double>)({row_factor_.data(), 1, rows}, {pivoted.data(), 1});
    for (std::int64_t i = 0; i < rows; ++i) by_row[order_[i]] = scales_[order_[i]] * pivoted[i];
    return by_row;
  }

  const DenseSystem& system_;
  std::int64_t loads_, padded_, modes_;
  std::unique_ptr<Column[]> storage_;
  float* factor_;
  bool is_regular_;
  Numbers mobility_, row_factor_, scales_;
  std::vector<std::int64_t> order_;
};

DenseFactors::DenseFactors(const Lapack& lapack, const DenseSystem& system)
    : system_(system), elimination_(std::make_unique<Elimination>(lapack, system_)) {}

DenseFactors::~DenseFactors() = default;

DenseReport DenseFactors::solve(const double* rhs, double tolerance, double* solution) const {
  const std::int64_t size = system_.size(), first_row = size - system_.links.count;
  const std::span<double> x(solution, size);
  std::ranges::fill(x, 0.0);
  if (!elimination_->is_regular()) return {HUGE_VAL, 0, false};

  Numbers residual(size), flow(3 * system_.rigid.count);
  const auto residual_norm = [&] {
    const Numbers product = image(system_, solution, flow);
    for (std::int64_t i = 0; i < size; ++i) {
      residual[i] = i < first_row || elimination_->keeps(i - first_row) ? rhs[i] - product[i] : 0;
    }
    return norm(residual);
  };
  const double rhs_norm = residual_norm();
  DenseReport report{0, 0, elimination_->dropped_rows()};
  PairSums mobility(system_);
  for (double before = rhs_norm; before != 0;) {
    elimination_->add_solution(residual.data(), solution);
    mobility.multiply(solution, flow.data());
    const double after = residual_norm(), noise = kRoundOff * (rhs_norm + norm(x));
    report.residual = after / std::min(rhs_norm, std::max(norm(flow), noise / tolerance));
    const bool is_exact = report.residual <= std::min(kExact, tolerance) ||
                          (after <= noise && report.residual <= tolerance);
    if (++report.passes == kMostPasses || is_exact || !(kLeastGain * after < before)) break;
    before = after;
  }
  return report;
}

}  // namespace hpcartic::solver
