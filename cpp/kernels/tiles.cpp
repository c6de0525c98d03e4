#include "kernels/tiles.hpp"

#include <algorithm>
#include <span>
#include <vector>

#include "geometry/vec3.hpp"
#include "kernels/blocks.hpp"

namespace hpcartic {
namespace {

struct Point {
  Vec3 x;
  std::int64_t index;
};

int longest_axis(std::span<const Point> points) {
  Vec3 low = points[0].x, high = low;
  for (const Point& point : points) {
    for (int c = 0; c < 3; ++c) {
      low[c] = std::min(low[c], point.x[c]);
      high[c] = std::max(high[c], point.x[c]);
    }
  }
  int longest = 0;
  for (int c = 1; c < 3; ++c) {
    if (high[c] - low[c] > high[longest] - low[longest]) longest = c;
  }
  return longest;
}

// Goes on within a tile, down to the widest vector, so that few vectors hold a close pair.
void bisect(std::span<Point> points) {
  constexpr std::size_t widest_vector = 16;
  if (points.size() <= widest_vector) return;
  const std::size_t unit = points.size() > kTileSize ? kTileSize : widest_vector;
  const std::size_t middle = (points.size() + unit - 1) / unit / 2 * unit;
  const int axis = longest_axis(points);
  std::nth_element(points.begin(), points.begin() + middle, points.end(),
                   [axis](const Point& a, const Point& b) { return a.x[axis] < b.x[axis]; });
  bisect(points.first(middle));
  bisect(points.subspan(middle));
}

double squared_distance(const double* a, const double* b) {
  const double x = a[0] - b[0], y = a[1] - b[1], z = a[2] - b[2];
  return x * x + y * y + z * z;
}

}  // namespace

void order_in_tiles(const double* points, std::int64_t count, std::int64_t* order) {
  std::vector<Point> sorted(count);
  for (std::int64_t i = 0; i < count; ++i) {
    sorted[i] = {{points[3 * i], points[3 * i + 1], points[3 * i + 2]}, i};
  }
  bisect(sorted);
  for (std::int64_t i = 0; i < count; ++i) order[i] = sorted[i].index;
}

void summarise_tiles(const double* points, std::int64_t count, TileSummary* tiles) {
  for (std::int64_t first = 0; first < count; first += kTileSize) {
    const std::int64_t end = std::min(first + kTileSize, count);
    TileSummary tile{{}, 0, double(end - first)};
    for (std::int64_t i = first; i < end; ++i) {
      for (int c = 0; c < 3; ++c) tile.centre[c] += points[3 * i + c] / tile.count;
    }
    for (std::int64_t i = first; i < end; ++i) {
      tile.variance += squared_distance(points + 3 * i, tile.centre) / tile.count;
    }
    *tiles++ = tile;
  }
}

void estimate_crowding(const TileSummary* own, std::int64_t own_count, const TileSummary* all,
                       std::int64_t all_count, double radius, double* crowding) {
  const double square = radius * radius;
  for (std::int64_t i = 0; i < own_count; ++i) {
    crowding[i] = 0;
    for (const TileSummary& other : std::span(all, all_count)) {
      const double spread = square + (own[i].variance + other.variance) / 2;
      crowding[i] +=
          other.count * square / (spread + squared_distance(own[i].centre, other.centre));
    }
  }
}

}  // namespace hpcartic
