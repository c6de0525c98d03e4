// The step from which points are ordered into compact groups.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "geometry/box.hpp"

namespace hpcartic {

struct IndexedPoint {
  Vec3 position;
  std::int64_t index;  // in the caller's arrays
};

// From positions (count, 3).
std::vector<IndexedPoint> index_points(const double* positions, std::int64_t count);

inline Box box_around(std::span<const IndexedPoint> points) {
  Box box;
  for (const IndexedPoint& point : points) box.include(point.position);
  return box;
}

// Puts about half of the points first, those lowest along the longest side of their box, and
// returns how many. That is a multiple of `unit`, which must be less than the number of points.
std::size_t halve(std::span<IndexedPoint> points, std::size_t unit);

}  // namespace hpcartic
