// The term that shells.py adds to the mobility of a shell's blobs.
#pragma once

#include <cstdint>

#include "geometry/vec3.hpp"

namespace hpcartic::lubrication {

// Sets the velocities of one shell's blobs, which turn with the torque of their forces, and strain
// with the stresslet.
inline void shell_flow(const Vec3* arms, std::int64_t count, double of_spin, double of_strain,
                       const Vec3* forces, Vec3* velocities) {
  Vec3 moment[3];  // the sum of r f^T
  for (std::int64_t b = 0; b < count; ++b) {
    for (int i = 0; i < 3; ++i) moment[i] = moment[i] + arms[b][i] * forces[b];
  }
  const double mean = (moment[0].x + moment[1].y + moment[2].z) / 3;
  Vec3 gradient[3];
  for (int i = 0; i < 3; ++i) {
    const Vec3 column{moment[0][i], moment[1][i], moment[2][i]};
    gradient[i] = of_spin * (moment[i] - column) + of_strain / 2 * (moment[i] + column);
    gradient[i][i] -= of_strain * mean;
  }
  for (std::int64_t b = 0; b < count; ++b) {
    velocities[b] = arms[b].x * gradient[0] + arms[b].y * gradient[1] + arms[b].z * gradient[2];
  }
}

}  // namespace hpcartic::lubrication
