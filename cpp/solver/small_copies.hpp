// Copies with so few blobs that a vector of them, one in each lane, keeps its M in the cache.
#pragma once

#include <cstdint>
#include <span>

#include "simd/dispatch.hpp"
#include "solver/dense_solver.hpp"

namespace hpcartic {
namespace solver {

// With fewer copies most lanes would be empty. With more triples M would leave a cache of 1 MB.
inline bool suits_lanes(std::int64_t copies, std::int64_t triples) {
  return copies >= 4 && triples <= 56;
}

}  // namespace solver

// `colour_in_lanes` is `colour_blocks`, but gives up at a pivot that is not above the least.
//
// `solve_beads_in_lanes` solves copies of beads that have no drag, and reports on each. One with
// redundant rows gets an infinite residual.
HPCARTIC_PER_ISA(bool colour_in_lanes(const solver::BlobBlocks& blocks,
                                      std::span<const std::int64_t> slots, const double* spin_slip,
                                      double least_pivot, double* vectors);
                 void solve_beads_in_lanes(const solver::DenseCopies& copies,
                                           const solver::DenseGoal& goal,
                                           const solver::Starts& starts, const double* rhs,
                                           double* solution, solver::DenseReport* reports);)

}  // namespace hpcartic
