#include "fmm/tree.hpp"

#include <array>
#include <limits>
#include <stdexcept>

#include "fmm/leaves.hpp"

namespace hpcartic::fmm {
namespace {

struct Point {
  std::array<double, 3> at;
  std::int64_t index;

  Vec3 position() const { return {at[0], at[1], at[2]}; }
};

Extent measure(std::span<const Point> points, double least_radius) {
  Vec3 low = points[0].position(), high = low;
  for (const Point& point : points) {
    low = lower(low, point.position());
    high = upper(high, point.position());
  }
  Extent extent;
  extent.centre = low + 0.5 * (high - low);
  extent.half = upper(high - extent.centre, extent.centre - low);
  const double least = least_radius * least_radius;
  const double unit = 1 / std::max(square(extent.half), least);
  double farthest = 0, moment = 0;
  for (const Point& point : points) {
    const double squared = std::max(square(point.position() - extent.centre), least);
    farthest = std::max(farthest, squared);
    double power = squared * unit;
    power *= power;
    power *= power;
    moment += power * power;
  }
  extent.radius = std::sqrt(farthest);
  extent.log_fill = 0.5 * std::log(moment / points.size()) - 4 * std::log(farthest * unit);
  return extent;
}

// Where to cut along an axis: near the middle, but between bodies rather than through them, which
// makes the halves smaller and keeps them apart.
double find_cut(std::span<const Point> points, const Extent& extent, int axis) {
  constexpr int kBins = 32, kMiddle = kBins / 2, kLeeway = 6;
  const double low = extent.centre[axis] - extent.half[axis];
  const double bin = extent.half[axis] / kMiddle;
  std::array<int, kBins + 1> counts{};
  for (const Point& point : points) {
    ++counts[std::clamp(static_cast<int>((point.at[axis] - low) / bin), 0, kBins)];
  }
  // The constant keeps chance from moving the cut in a cell with few points.
  const double usual = 2.0 * points.size() / kBins + 4;
  double best_cost = std::numeric_limits<double>::infinity();
  int best = kMiddle;
  for (int edge = kMiddle - kLeeway; edge <= kMiddle + kLeeway; ++edge) {
    const double off_centre = static_cast<double>(edge - kMiddle) / kLeeway;
    const double cost = (counts[edge - 1] + counts[edge]) / usual + 0.6 * off_centre * off_centre;
    if (cost < best_cost) best_cost = cost, best = edge;
  }
  return low + best * bin;
}

// Reorders the points and returns how many form the first child, which is neither none nor all.
int split(std::span<Point> points, const Extent& extent) {
  const Vec3 half = extent.half;
  const int axis = half.x >= half.y && half.x >= half.z ? 0 : half.y >= half.z ? 1 : 2;
  const int count = static_cast<int>(points.size());
  int below = 0;
  if (half[axis] > 1e-9 * extent.radius) {
    const double cut = find_cut(points, extent, axis);
    for (Point& point : points) {  // a partition with no branch to mispredict
      const bool is_below = point.at[axis] < cut;
      std::swap(point, points[below]);
      below += is_below;
    }
  }
  // Coincident points are halved as they come: that keeps the leaves small and the tree shallow.
  return below == 0 || below == count ? count / 2 : below;
}

}  // namespace

Tree::Tree(std::span<const Vec3> unsorted, const TreeLimits& limits) : levels{0} {
  if (limits.leaf_size < 1 || limits.leaf_size > kMaxLeafSize) {
    throw std::invalid_argument("the leaf size must be from 1 to 256");
  }
  if (unsorted.size() > std::numeric_limits<int>::max() / 8) {
    throw std::invalid_argument("too many blobs for one rank");
  }
  const int count = static_cast<int>(unsorted.size());
  std::vector<Point> work(count);
  for (int i = 0; i < count; ++i) work[i] = {{unsorted[i].x, unsorted[i].y, unsorted[i].z}, i};
  if (count > 0) cells.push_back({{}, 0, count});

  while (levels.back() < std::ssize(cells)) {
    const int first = levels.back(), end = static_cast<int>(cells.size());
    std::vector<int> first_child_counts(end - first);
#pragma omp parallel for schedule(guided) if (count > 4096)
    for (int c = first; c < end; ++c) {
      Cell& cell = cells[c];
      const std::span<Point> own(work.data() + cell.first, cell.count);
      cell.extent = measure(own, limits.least_radius);
      const bool wide = cell.count > 1 && cell.extent.radius > limits.leaf_radius;
      if (wide || cell.count > limits.leaf_size) {
        first_child_counts[c - first] = split(own, cell.extent);
      }
    }
    for (int c = first; c < end; ++c) {
      const int below = first_child_counts[c - first], start = cells[c].first;
      if (below == 0) continue;
      cells[c].child = static_cast<int>(cells.size());
      cells.push_back({{}, start, below, c});
      cells.push_back({{}, start + below, cells[c].count - below, c});
    }
    levels.push_back(end);
  }

  points.reserve(count);
  order.reserve(count);
  for (const Point& point : work) {
    points.push_back(point.position());
    order.push_back(point.index);
  }
}

}  // namespace hpcartic::fmm
