#include "fmm/tree.hpp"

#include <array>
#include <limits>
#include <stdexcept>

#include "fmm/accuracy.hpp"
#include "fmm/leaves.hpp"
#include "geometry/bisection.hpp"

namespace hpcartic::fmm {
namespace {

// The radius of each point, by its index.
struct Sizes {
  const double* radii;
  double common;

  double largest(std::span<const IndexedPoint> points) const {
    if (!radii) return common;
    double found = 0;
    for (const IndexedPoint& point : points) found = std::max(found, radii[point.index]);
    return found;
  }
};

Extent measure(std::span<const IndexedPoint> points, const Sizes& sizes, const TreeLimits& limits) {
  const auto [low, high] = box_around(points);
  Extent extent;
  extent.blob_radius = sizes.largest(points);
  const double least_radius = std::max(limits.least_radius, extent.blob_radius / 2);
  extent.centre = low + 0.5 * (high - low);
  extent.half = upper(high - extent.centre, extent.centre - low);
  const double least = least_radius * least_radius;
  const double unit = 1 / std::max(square(extent.half), least);
  double farthest = 0, moment = 0;
  Vec3 squares, products;
  for (const IndexedPoint& point : points) {
    const Vec3 r = point.position - extent.centre;
    const double squared = std::max(square(r), least);
    farthest = std::max(farthest, squared);
    const double second = squared * unit, fourth = second * second, eighth = fourth * fourth;
    moment += eighth * eighth;
    // Weighted, since the outermost points make the error.
    squares = squares + eighth * unit * Vec3{r.x * r.x, r.y * r.y, r.z * r.z};
    products = products + eighth * unit * Vec3{r.y * r.z, r.z * r.x, r.x * r.y};
  }
  extent.radius = std::sqrt(farthest);
  const double trace = squares.x + squares.y + squares.z;
  const double alignment =
      trace > 0 ? (square(squares) + 2 * square(products)) / (trace * trace) : 0;
  const double fill = std::sqrt(moment / points.size()) / std::pow(farthest * unit, 4);
  extent.log_shape = std::log(shape_factor(fill, alignment));
  return extent;
}

// Where to cut along an axis: near the middle, but between bodies rather than through them, which
// makes the halves smaller and keeps them apart. Many points get finer bins, to show the same gaps.
double find_cut(std::span<const IndexedPoint> points, const Extent& extent, int axis) {
  constexpr int kLeastBins = 32, kMostFineness = 16;
  const int fineness =
      std::clamp(static_cast<int>(std::sqrt(points.size() / 125.0)), 1, kMostFineness);
  const int bins = kLeastBins * fineness, middle = bins / 2, leeway = 6 * fineness;
  const double low = extent.centre[axis] - extent.half[axis];
  const double bin = extent.half[axis] / middle;
  std::array<int, kLeastBins * kMostFineness + 1> counts;
  std::fill_n(counts.begin(), bins + 1, 0);
  for (const IndexedPoint& point : points) {
    ++counts[std::clamp(static_cast<int>((point.position[axis] - low) / bin), 0, bins)];
  }
  // The constant keeps chance from moving the cut in a cell with few points.
  const double usual = 2.0 * points.size() / bins + 4;
  double best_cost = std::numeric_limits<double>::infinity();
  int best = middle;
  for (int edge = middle - leeway; edge <= middle + leeway; ++edge) {
    const double off_centre = static_cast<double>(edge - middle) / leeway;
    const double cost = (counts[edge - 1] + counts[edge]) / usual + 0.6 * off_centre * off_centre;
    if (cost < best_cost) best_cost = cost, best = edge;
  }
  return low + best * bin;
}

// Reorders the points and returns how many form the first child, which is neither none nor all.
int split(std::span<IndexedPoint> points, const Extent& extent) {
  const Vec3 half = extent.half;
  const int axis = largest_axis(half);
  const int count = static_cast<int>(points.size());
  int below = 0;
  if (half[axis] > 1e-9 * extent.radius) {
    const double cut = find_cut(points, extent, axis);
    for (IndexedPoint& point : points) {  // a partition with no branch to mispredict
      const bool is_below = point.position[axis] < cut;
      std::swap(point, points[below]);
      below += is_below;
    }
  }
  // Coincident points are halved as they come: that keeps the leaves small and the tree shallow.
  return below == 0 || below == count ? count / 2 : below;
}

// Moves to the front the blobs that are about as large as the cell, and gives their number, or 0 if
// all are. Among small blobs they would make each leaf that holds one near to all that it covers.
int split_off_large_blobs(std::span<IndexedPoint> points, const Extent& extent,
                          const Sizes& sizes) {
  if (!sizes.radii || extent.blob_radius < extent.radius) return 0;
  const auto rest = std::ranges::partition(points, [&](const IndexedPoint& point) {
    return sizes.radii[point.index] > extent.blob_radius / 2;
  });
  return rest.empty() ? 0 : static_cast<int>(points.size() - rest.size());
}

// How many points form the first child; 0 for a leaf.
int divide(std::span<IndexedPoint> points, const Extent& extent, const Sizes& sizes,
           const TreeLimits& limits) {
  const int count = static_cast<int>(points.size());
  const bool wide = count > 1 && extent.radius > limits.leaf_radius;
  if (!wide && count <= limits.leaf_size) return 0;
  if (const int large = split_off_large_blobs(points, extent, sizes)) return large;
  const int below = split(points, extent);
  if (wide || count > std::min(2 * limits.leaf_size, kMaxLeafSize)) return below;
  // Halves that are nearly as large as the whole, like those of a shell, are not worth having.
  const double first = measure(points.first(below), sizes, limits).radius;
  const double second = measure(points.subspan(below), sizes, limits).radius;
  return below * first + (count - below) * second < 0.92 * count * extent.radius ? below : 0;
}

}  // namespace

Tree::Tree(std::span<const Vec3> unsorted, const double* unsorted_radii, double blob_radius,
           const TreeLimits& limits)
    : levels{0}, unequal(unsorted_radii != nullptr) {
  const Sizes sizes{unsorted_radii, blob_radius};
  if (limits.leaf_size < 1 || limits.leaf_size > kMaxLeafSize) {
    throw std::invalid_argument("the leaf size must be from 1 to 256");
  }
  if (unsorted.size() > kMaxPoints) {
    throw std::invalid_argument("a rank can have at most 2^28 blobs; use more ranks");
  }
  const int count = static_cast<int>(unsorted.size());
  std::vector<IndexedPoint> work(count);
  for (int i = 0; i < count; ++i) work[i] = {unsorted[i], i};
  if (count > 0) cells.push_back({{}, 0, count});

  while (levels.back() < std::ssize(cells)) {
    const int first = levels.back(), end = static_cast<int>(cells.size());
    std::vector<int> first_child_counts(end - first);
#pragma omp parallel for schedule(guided) if (count > 4096)
    for (int c = first; c < end; ++c) {
      Cell& cell = cells[c];
      const std::span<IndexedPoint> own(work.data() + cell.first, cell.count);
      cell.extent = measure(own, sizes, limits);
      first_child_counts[c - first] = divide(own, cell.extent, sizes, limits);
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
  for (const IndexedPoint& point : work) {
    points.push_back(point.position);
    order.push_back(point.index);
    if (unequal) radii.push_back(unsorted_radii[point.index]);
  }
}

}  // namespace hpcartic::fmm
