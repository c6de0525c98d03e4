// Products with the sparse matrices that act on the bodies' velocities, (bodies, 6): K, which moves
// the blobs, and C, which gives the rates of the constraints.
#pragma once

#include <cstdint>

#include "geometry/vec3.hpp"

namespace hpcartic::solver {

// Triple t of K U is u + omega x arms[t] for a blob's velocity, where spin_scales[t] is 0, and
// spin_scales[t] omega for its spin.
struct RigidRows {
  const Vec3* arms;
  const std::int64_t* bodies;
  const double* spin_scales;
  std::int64_t count;
};

struct LinkRows {
  const double* entries;       // (count, 2, 6)
  const std::int64_t* bodies;  // (count, 2)
  std::int64_t count;
};

void multiply(const RigidRows& rows, const Vec3* velocities, Vec3* motions);
void multiply(const LinkRows& rows, const double* velocities, double* rates);

// Multiplies each of `count` bodies' `each` triples, as rows, by the three rows of its matrix.
void rotate(const Vec3* triples, const Vec3* matrices, std::int64_t count, std::int64_t each,
            Vec3* rotated);

// These add to the bodies' forces and torques.
void add_transposed(const RigidRows& rows, const Vec3* loads, Vec3* resultants);
void add_transposed(const LinkRows& rows, const double* multipliers, double* resultants);

}  // namespace hpcartic::solver
