// A box along the axes.
#pragma once

#include <limits>

#include "geometry/vec3.hpp"

namespace hpcartic {

// Starts out empty.
struct Box {
  static constexpr double kFar = std::numeric_limits<double>::infinity();
  Vec3 low{kFar, kFar, kFar}, high{-kFar, -kFar, -kFar};

  void include(const Box& other) { low = lower(low, other.low), high = upper(high, other.high); }
  void include(Vec3 point) { include({point, point}); }
  Vec3 sides() const { return high - low; }
};

}  // namespace hpcartic
