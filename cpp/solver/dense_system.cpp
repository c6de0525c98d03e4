#include "solver/dense_system.hpp"

#include <algorithm>
#include <functional>
#include <utility>

#include "kernels/wall.hpp"
#include "solver/links.hpp"
#include "solver/packed.hpp"

namespace hpcartic::solver {

void DenseSystem::multiply(const double* x, const double* flow, double* image) const {
  const double *velocities = x + loads(), *multipliers = velocities + modes();
  double *slip = image, *balance = slip + loads(), *rates = balance + modes();
  solver::multiply(rigid, as_triples(velocities), as_triples(slip));
  std::transform(flow, flow + loads(), slip, slip, std::minus());
  std::fill(balance, rates, 0.0);
  if (drag) multiply_each(drag, bodies, 6, 6, velocities, balance);
  add_transposed(rigid, as_triples(x), as_triples(balance));
  std::transform(balance, rates, balance, std::negate());
  add_transposed(links, multipliers, balance);
  solver::multiply(links, velocities, rates);
  for (std::int64_t i = 0; i < links.count; ++i) rates[i] += compliance[i] * multipliers[i];
}

PairSums::PairSums(const DenseSystem& system)
    : system_(system), count_(system.blobs.blobs), table_(15 * count_), weights_(2 * count_) {
  const BlobBlocks& blobs = system.blobs;
  double least = HUGE_VAL, largest = 0;
  for (std::int64_t i = 0; i < count_; ++i) {
    const double *position = blobs.positions + 3 * i, radius = blobs.radii ? blobs.radii[i] : 1;
    const LiftedBlob lifted = lift(position[2], radius, blobs.wall);
    for (int c = 0; c < 2; ++c) table_[c * count_ + i] = position[c];
    table_[2 * count_ + i] = lifted.height;
    weights_[2 * i] = lifted.damping;
    weights_[2 * i + 1] = lifted.damping * radius;
    least = std::min(least, radius);
    largest = std::max(largest, radius);
  }
  const bool torques = std::ssize(system.slots) > count_;
  kernel_ = {.radius = least, .wall = blobs.wall, .torques = torques, .spins = torques};
  rough_kernel_ = kernel_;
  rough_kernel_.single = least > 1e-3 && largest < 1e3;
}

void PairSums::multiply(const double* loads, double* flow) {
  HPCARTIC_DISPATCH(add_own_flow)(kernel_, spread(loads));
  collect(flow);
  add_spin_slip(loads, flow);
}

void PairSums::multiply_roughly(const double* loads, double* flow) {
  HPCARTIC_DISPATCH(add_own_flow)(rough_kernel_, spread(loads));
  collect(flow);
  add_spin_slip(loads, flow);
}

void PairSums::multiply_between(std::span<const std::int64_t> ends, const double* loads,
                                double* flow) {
  const Block all = spread(loads);
  std::int64_t first = 0;
  for (const std::int64_t end : ends) {
    HPCARTIC_DISPATCH(add_mutual_flow)
    (rough_kernel_, all.slice(end, count_ - end), all.slice(first, end - first), {});
    first = end;
  }
  collect(flow);
}

Block PairSums::spread(const double* loads) {
  double *by_component = &table_[3 * count_], *velocities = &table_[9 * count_];
  std::fill_n(velocities, (kernel_.spins ? 6 : 3) * count_, 0.0);
  for (const std::uint64_t slot : system_.slots) {
    double* first = by_component + slot % 2 * 3 * count_ + slot / 2;
    for (int c = 0; c < 3; ++c) first[c * count_] = weights_[slot] * *loads++;
  }
  return {table_.data(), by_component, velocities, count_, count_, system_.blobs.radii};
}

void PairSums::collect(double* flow) const {
  constexpr double kUnit = 6.0 / 8.0;  // from 1 / (8 pi eta) to 1 / (6 pi eta)
  for (const std::uint64_t slot : system_.slots) {
    const double* first = &table_[(9 + slot % 2 * 3) * count_ + slot / 2];
    const double weight = kUnit * weights_[slot];
    for (int c = 0; c < 3; ++c) *flow++ = weight * first[c * count_];
  }
}

void PairSums::add_spin_slip(const double* loads, double* flow) const {
  const double* radii = system_.blobs.radii;
  for (std::int64_t t = 0; kernel_.torques && t < system_.rigid.count; ++t) {
    const double slip = system_.spin_slip[t] / (radii ? radii[system_.slots[t] / 2] : 1);
    for (int c = 0; c < 3; ++c) flow[3 * t + c] += slip * loads[3 * t + c];
  }
}

LinkedBodies::LinkedBodies(const Lapack& lapack, const DenseSystem& system, Numbers mobility,
                           std::int64_t block_size)
    : system_(system),
      mobility_(std::move(mobility)),
      block_size_(block_size),
      factor_(packed_size(system.links.count)),
      scales_(system.links.count),
      pivoted_(system.links.count),
      pull_(system.modes()),
      order_(system.links.count) {
  const LinkRows& links = system.links;
  if (links.count == 0) return;
  const double shift = 0;
  factor_links(lapack,
               {links.entries, links.bodies, mobility_.data(), system.compliance, &shift,
                &system.floor, 1, links.count, system.modes() / block_size, block_size},
               {factor_.data(), order_.data(), scales_.data()});
}

void LinkedBodies::move(const double* asked, double* forces, double* velocities,
                        double* multipliers) {
  add_response(forces, velocities);
  const std::int64_t rows = system_.links.count;
  if (rows == 0) return;
  multiply(system_.links, velocities, multipliers);
  for (std::int64_t i = 0; i < rows; ++i) {
    pivoted_[i] = scales_[order_[i]] * (asked[order_[i]] - multipliers[order_[i]]);
  }
  HPCARTIC_DISPATCH(solve_packed<double>)({factor_.data(), 1, rows}, {pivoted_.data(), 1});
  for (std::int64_t i = 0; i < rows; ++i) multipliers[order_[i]] = scales_[order_[i]] * pivoted_[i];
  std::ranges::fill(pull_, 0.0);
  add_transposed(system_.links, multipliers, pull_.data());
  add_response(pull_.data(), velocities);
  add(1, pull_, forces);
}

void LinkedBodies::add_response(const double* forces, double* velocities) const {
  const std::int64_t size = block_size_;
  for (std::int64_t first = 0; first < system_.modes(); first += size) {
    HPCARTIC_DISPATCH(add_row_products)
    ({&mobility_[first * size], size, size, size}, forces + first, velocities + first, 1, 0);
  }
}

}  // namespace hpcartic::solver
