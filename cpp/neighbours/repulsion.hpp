// Short-ranged forces between points.
#pragma once

#include "neighbours/cell_list.hpp"

namespace hpcartic::neighbours {

// Each function sets the forces (own_count, 3), summed in an order that the threads do not affect.
// Coincident points have no direction to push in, and exert no force.

// (strength / range) exp(-max(r - contact, 0) / range)
void steric_forces(const Particles& particles, double cutoff, double strength, double range,
                   double contact, double* forces);

// From the potential strength exp(-r / range) / r
void yukawa_forces(const Particles& particles, double cutoff, double strength, double range,
                   double* forces);

}  // namespace hpcartic::neighbours
