// How far an elastic joint has turned, followed through whole turns.
#pragma once

#include <cmath>
#include <numbers>

#include "model/poses.hpp"

namespace hpcartic::model {

struct Quaternion {
  double scalar = 1;
  Vec3 vector;

  Quaternion inverse() const { return {scalar, -1 * vector}; }

  // Axis times angle, with the angle at most pi.
  Vec3 rotation_vector() const {
    const double sine = length(vector);
    const double ratio = sine > 0 ? std::atan2(sine, std::abs(scalar)) / sine : 1;
    return std::copysign(2 * ratio, scalar) * vector;
  }
};

// Turns by `first` and then by `second`.
inline Quaternion operator*(const Quaternion& second, const Quaternion& first) {
  return {second.scalar * first.scalar - dot(second.vector, first.vector),
          second.scalar * first.vector + first.scalar * second.vector +
              cross(second.vector, first.vector)};
}

// A joint's rotation vector less than half a turn ago, and the whole turns in it.
struct Winding {
  Vec3 total, whole;

  // Gives the whole turns that bring a principal rotation vector nearest to the total.
  Vec3 whole_turns(Vec3 principal) const {
    constexpr double kTurn = 2 * std::numbers::pi;
    const Vec3 along = whole != Vec3{} ? whole : principal;
    const Vec3 axis = 1 / std::max(length(along), 1e-300) * along;
    return kTurn * std::nearbyint(dot(total - principal, axis) / kTurn) * axis;
  }
};

}  // namespace hpcartic::model
