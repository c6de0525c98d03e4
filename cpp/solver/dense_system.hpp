// A direct solve of the whole saddle-point system of hpcartic/solver/operator.py, for few blobs.
//
//     M lambda - K U = s,    -K^T lambda - D U + C^T phi = f,    C U + E phi = B.
//
// M = L L^T is factored in single precision. That gives the bodies' mobility
// N = (K^T M^-1 K + D)^-1, and C N C^T + E is factored with its redundant rows dropped. Iterative
// refinement, on residuals that are summed pair by pair in double precision, removes the rounding.
#pragma once

#include <cstdint>
#include <memory>
#include <span>

#include "solver/blocks.hpp"
#include "solver/kinematics.hpp"
#include "solver/lapack.hpp"

namespace hpcartic::solver {

struct DenseSystem {
  BlobBlocks blobs;                     // M, as one block
  std::span<const std::int64_t> slots;  // as for `factor_blocks`
  const double* spin_slip;              // likewise
  RigidRows rigid;                      // K
  std::int64_t bodies;
  const double* drag;        // the diagonal of D, (bodies, 6, 6), or null
  LinkRows links;            // C
  const double* compliance;  // the diagonal of E
  double floor;              // as in `LinkSystems`

  std::int64_t size() const { return 3 * rigid.count + 6 * bodies + links.count; }
};

struct DenseReport {
  // The true residual's norm over that of the right-hand side, or of M lambda if that is less. It
  // is infinite if the matrix cannot be factored. Dropped rows are left out.
  double residual;
  int passes;  // of the refinement, each with one product by M
  bool dropped_rows;
};

// The factors of one system, for any number of right-hand sides. Its arrays must outlive them.
class DenseFactors {
 public:
  DenseFactors(const Lapack& lapack, const DenseSystem& system);
  ~DenseFactors();

  std::int64_t size() const { return system_.size(); }

  // Solves to round-off. A flow below what `tolerance` can resolve does not count as the scale.
  DenseReport solve(const double* rhs, double tolerance, double* solution) const;

 private:
  class Elimination;

  DenseSystem system_;
  std::unique_ptr<const Elimination> elimination_;
};

}  // namespace hpcartic::solver
