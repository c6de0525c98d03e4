// The solve of a dense system, or of many copies of one that do not feel each other.
//
// It is iterative refinement, on residuals that are summed pair by pair in double precision. The
// corrections come from reflections while those cost less than factoring M, and else from an
// elimination. Each copy is measured by its own norms, so it does not depend on any other.
#pragma once

#include <array>
#include <limits>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "solver/reflections.hpp"

namespace hpcartic::solver {

// No residual can be told from zero below this share of the vectors that it is made from.
inline constexpr double kRoundOff = 16 * std::numeric_limits<double>::epsilon();

struct DenseMethod {
  bool all_beads;
  int most_reflections;               // in one solve; 0 for none
  std::optional<BodyBlocks> at_rest;  // if there are any
};

// The residual is relative to the right-hand side, or to M lambda if that is less. A flow below
// what the tolerance can resolve does not count as the scale. Dropped rows are left out.
struct DenseGoal {
  double tolerance;
  double aim;  // no larger; the solve stops here, or where it gains no more
};

struct DenseReport {
  double residual = 0;  // infinite if the matrix cannot be factored
  int products = 0;     // with M or a part of it
  bool dropped_rows = false;
};

// The disturbances of the last few solves, newest first, and room for this one's. They are in the
// bodies' frames. Only reflections use them.
struct WarmStart {
  std::span<const double* const> history;
  double* disturbance;
};

// Copies of one system. Its arrays that change with the poses go on for each copy in turn.
struct DenseCopies {
  DenseSystem first;
  const model::Pose* poses;
  const double* floors;
  std::int64_t count;

  DenseSystem operator[](std::int64_t copy) const;
};

// The copies' loads, velocities and multipliers lie in three runs of a vector, which start here.
using Starts = std::array<std::int64_t, 3>;

class DenseSolver {
 public:
  // All of them must outlive it.
  DenseSolver(const Lapack& lapack, const DenseMethod& method, const DenseCopies& copies);
  ~DenseSolver();

  // Reports the worst of the copies. A lone one keeps its factors for the next right-hand side. Of
  // many, each is factored and solved in its thread's cache, and nothing is kept.
  DenseReport solve(const DenseGoal& goal, const Starts& starts, const double* rhs,
                    const WarmStart& warm, double* solution);

 private:
  class Copy;

  const Lapack& lapack_;
  const DenseMethod& method_;
  DenseCopies copies_;
  std::unique_ptr<Copy> lone_;
};

}  // namespace hpcartic::solver
