#include "geometry/bisection.hpp"

namespace hpcartic {

std::vector<IndexedPoint> index_points(const double* positions, std::int64_t count) {
  std::vector<IndexedPoint> points(count);
  for (std::int64_t i = 0; i < count; ++i) points[i] = {Vec3::from(positions + 3 * i), i};
  return points;
}

std::size_t halve(std::span<IndexedPoint> points, std::size_t unit) {
  const std::size_t half = (points.size() + unit - 1) / unit / 2 * unit;
  const int axis = largest_axis(box_around(points).sides());
  std::ranges::nth_element(points, points.begin() + half, {},
                           [axis](const IndexedPoint& point) { return point.position[axis]; });
  return half;
}

}  // namespace hpcartic
