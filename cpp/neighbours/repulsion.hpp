// Short-ranged forces between points, by cell lists.
#pragma once

#include <cstdint>

#include "neighbours/box.hpp"

namespace hpcartic::neighbours {

// This rank's points come first, and then the ghosts, which only exert forces. Points of one body
// do not push each other, but do push each other's periodic images.
struct Particles {
  const double* positions;  // (count, 3), finite and not wrapped
  const std::int64_t* bodies;
  std::int64_t count, own_count;
  Period period;
};

// Each function sets the forces (own_count, 3), summed in an order that the threads do not affect.
// Coincident points have no direction to push in, and exert no force.

// (strength / range) exp(-max(r - contact, 0) / range)
void steric_forces(const Particles& particles, double cutoff, double strength, double range,
                   double contact, double* forces);

// From the potential strength exp(-r / range) / r
void yukawa_forces(const Particles& particles, double cutoff, double strength, double range,
                   double* forces);

}  // namespace hpcartic::neighbours
