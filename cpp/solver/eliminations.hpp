// Block eliminations of a dense system: of the blobs' loads, and then of the bodies' velocities.
#pragma once

#include <memory>
#include <optional>

#include "solver/dense_system.hpp"

namespace hpcartic::solver {

// A linear map that is near to the inverse of a system's matrix.
class Elimination {
 public:
  virtual ~Elimination() = default;

  // If not, the bodies have no mobility, and nothing else may be asked.
  bool is_regular() const { return bodies_.has_value(); }
  bool keeps(std::int64_t row) const { return bodies_->keeps(row); }

  virtual void solve(const double* rhs, double* solution) = 0;

 protected:
  std::optional<LinkedBodies> bodies_;
};

// For any bodies. M = L L^T is factored in single precision, and N = (K^T M^-1 K + D)^-1. It is
// exact but for the rounding of L.
std::unique_ptr<Elimination> eliminate_by_cholesky(const Lapack& lapack, const DenseSystem& system);

// For beads alone, where K is the identity and N = (M^-1 + D)^-1 needs no factor of M.
std::unique_ptr<Elimination> eliminate_beads(const Lapack& lapack, const DenseSystem& system);

// Inverts a symmetric matrix, of which the lower triangle by columns is read, unless it is not
// positive definite.
bool invert_positive(double* matrix, std::int64_t size);

}  // namespace hpcartic::solver
