#include "solver/eliminations.hpp"

#include <algorithm>
#include <array>
#include <functional>

#include "solver/packed.hpp"

namespace hpcartic::solver {
namespace {

class CholeskyElimination final : public Elimination {
 public:
  CholeskyElimination(const Lapack& lapack, const DenseSystem& system)
      : system_(system),
        loads_(system.loads()),
        padded_(kPanel * panel_count(loads_)),
        modes_(system.modes()),
        storage_(new Column[packed_size(padded_ + modes_) / kPanel]),
        factor_(storage_[0].entries) {
    factor_blocks(lapack, system.blobs, system.slots, system.spin_slip, factor_);
    Numbers matrix = resistance();
    if (invert_positive(matrix.data(), modes_)) {
      bodies_.emplace(lapack, system, std::move(matrix), modes_);
    }
  }

  void solve(const double* rhs, double* solution) override {
    // The factor is [L 0; Y^T 1] with Y = L^-1 K, so its sweeps also multiply by K^T and by K.
    const Factors<float> bordered{factor_, 1, padded_ + modes_};
    Numbers work(padded_ + modes_);
    std::copy_n(rhs, loads_, work.begin());
    HPCARTIC_DISPATCH(solve_lower<float>)(bordered, {work.data(), 1});
    double *forces = &work[padded_], *velocities = solution + loads_;
    for (std::int64_t i = 0; i < modes_; ++i) forces[i] -= rhs[loads_ + i];
    std::fill_n(velocities, modes_, 0.0);
    bodies_->move(rhs + loads_ + modes_, forces, velocities, velocities + modes_);
    std::transform(velocities, velocities + modes_, forces, std::negate());
    HPCARTIC_DISPATCH(solve_upper<float>)(bordered, {work.data(), 1});
    std::copy_n(work.begin(), loads_, solution);
  }

 private:
  struct alignas(64) Column {  // of a panel, on a cache line of its own
    float entries[kPanel];
  };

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
      add(1, {system_.drag + 6 * i, 6}, &matrix[i * modes_ + i / 6 * 6]);
    }
    return matrix;
  }

  const DenseSystem& system_;
  std::int64_t loads_, padded_, modes_;
  std::unique_ptr<Column[]> storage_;
  float* factor_;
};

class BeadElimination final : public Elimination {
 public:
  BeadElimination(const Lapack& lapack, const DenseSystem& system)
      : system_(system), size_(system.modes()) {
    Numbers mobility(size_ * size_);
    fill_bead_mobility(system.blobs, 0, mobility.data());
    for (std::int64_t body = 0; system.drag && body < system.bodies; ++body) {
      add_drag(body, mobility.data());
    }
    bodies_.emplace(lapack, system, std::move(mobility), size_);
  }

  // With F = C^T phi - f, U = N (F + D s) - s and lambda = F - D U.
  void solve(const double* rhs, double* solution) override {
    double *loads = solution, *velocities = loads + size_;
    std::transform(rhs, rhs + size_, velocities, std::negate());
    std::transform(rhs + size_, rhs + 2 * size_, loads, std::negate());
    add_drag_on(1, rhs, loads);
    bodies_->move(rhs + 2 * size_, loads, velocities, velocities + size_);
    add_drag_on(-1, rhs, loads);
    add_drag_on(-1, velocities, loads);
  }

 private:
  // A body's D is a sum of terms j j^T, which a pivoted Cholesky factorisation finds. Each changes
  // N by the formula of Sherman and Morrison.
  void add_drag(std::int64_t body, double* mobility) const {
    constexpr double kRoundOff = 1e-14;
    std::array<double, 36> rest;
    std::copy_n(system_.drag + 36 * body, 36, rest.begin());
    const double floor = kRoundOff * std::ranges::max(rest);
    for (int term = 0; term < 6; ++term) {
      int pivot = 0;
      for (int i = 1; i < 6; ++i) pivot = rest[7 * i] > rest[7 * pivot] ? i : pivot;
      if (!(rest[7 * pivot] > floor)) return;
      double j[6];
      for (int i = 0; i < 6; ++i) j[i] = rest[6 * pivot + i] / std::sqrt(rest[7 * pivot]);
      for (int i = 0; i < 36; ++i) rest[i] -= j[i / 6] * j[i % 6];
      Numbers response(size_);
      HPCARTIC_DISPATCH(add_row_products)
      ({mobility + 6 * body * size_, 6, size_, size_}, j, response.data(), 1, 0);
      const double weight = -1 / (1 + dot(j, &response[6 * body]));
      for (std::int64_t i = 0; i < size_; ++i) {
        add(weight * response[i], response, mobility + i * size_);
      }
    }
  }

  void add_drag_on(double sign, const double* velocities, double* forces) const {
    for (std::int64_t i = 0; system_.drag && i < size_; ++i) {
      const double *row = system_.drag + 6 * i, *own = velocities + i / 6 * 6;
      for (int c = 0; c < 6; ++c) forces[i] += sign * row[c] * own[c];
    }
  }

  const DenseSystem& system_;
  std::int64_t size_;
};

}  // namespace

std::unique_ptr<Elimination> eliminate_by_cholesky(const Lapack& lapack,
                                                   const DenseSystem& system) {
  return std::make_unique<CholeskyElimination>(lapack, system);
}

std::unique_ptr<Elimination> eliminate_beads(const Lapack& lapack, const DenseSystem& system) {
  return std::make_unique<BeadElimination>(lapack, system);
}

bool invert_positive(double* matrix, std::int64_t size) {
  Numbers factor(packed_size(size));
  pack(matrix, size, factor.data());
  if (!HPCARTIC_DISPATCH(factor_packed<double>)(factor.data(), size, 0.0)) return false;
  std::fill_n(matrix, size * size, 0.0);
  for (std::int64_t i = 0; i < size; ++i) matrix[i * (size + 1)] = 1;
  HPCARTIC_DISPATCH(solve_packed<double>)({factor.data(), 1, size}, {matrix, size});
  return true;
}

}  // namespace hpcartic::solver
