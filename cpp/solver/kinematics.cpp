#include "solver/kinematics.hpp"

#include <initializer_list>

#include "threads/for_each_index.hpp"

namespace hpcartic::solver {

void multiply(const RigidRows& rows, const Vec3* velocities, Vec3* motions) {
  for_each_index(rows.count, rows.count, [=](std::int64_t t) {
    const Vec3 *velocity = velocities + 2 * rows.bodies[t], spin = velocity[1];
    motions[t] = rows.spin_scales[t] != 0 ? rows.spin_scales[t] * spin
                                          : *velocity + cross(spin, rows.arms[t]);
  });
}

void add_transposed(const RigidRows& rows, const Vec3* loads, Vec3* resultants) {
  for (std::int64_t t = 0; t < rows.count;) {
    const std::int64_t body = rows.bodies[t];
    Vec3 force = resultants[2 * body], torque = resultants[2 * body + 1];
    for (; t < rows.count && rows.bodies[t] == body; ++t) {
      if (rows.spin_scales[t] != 0) {
        torque = torque + rows.spin_scales[t] * loads[t];
      } else {
        force = force + loads[t];
        torque = torque + cross(rows.arms[t], loads[t]);
      }
    }
    resultants[2 * body] = force;
    resultants[2 * body + 1] = torque;
  }
}

void rotate(const Vec3* triples, const Vec3* matrices, std::int64_t count, std::int64_t each,
            Vec3* rotated) {
  for_each_index(count, count * each, [=](std::int64_t body) {
    const Vec3 x = matrices[3 * body], y = matrices[3 * body + 1], z = matrices[3 * body + 2];
    for (std::int64_t t = body * each; t < (body + 1) * each; ++t) {
      rotated[t] = triples[t].x * x + triples[t].y * y + triples[t].z * z;
    }
  });
}

void multiply(const LinkRows& rows, const double* velocities, double* rates) {
  for_each_index(rows.count, rows.count, [=](std::int64_t row) {
    double rate = 0;
    for (const std::int64_t end : {2 * row, 2 * row + 1}) {
      const double* velocity = velocities + 6 * rows.bodies[end];
      for (int c = 0; c < 6; ++c) rate += rows.entries[6 * end + c] * velocity[c];
    }
    rates[row] = rate;
  });
}

void add_transposed(const LinkRows& rows, const double* multipliers, double* resultants) {
  for (std::int64_t end = 0; end < 2 * rows.count; ++end) {
    double* resultant = resultants + 6 * rows.bodies[end];
    const double multiplier = multipliers[end / 2];
    for (int c = 0; c < 6; ++c) resultant[c] += rows.entries[6 * end + c] * multiplier;
  }
}

}  // namespace hpcartic::solver
