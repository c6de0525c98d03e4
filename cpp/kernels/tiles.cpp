#include "kernels/tiles.hpp"

#include <algorithm>
#include <span>
#include <vector>

#include "geometry/bisection.hpp"
#include "kernels/blocks.hpp"

namespace hpcartic {
namespace {

// Goes on within a tile, down to the widest vector, so that few vectors hold a close pair.
void bisect(std::span<IndexedPoint> points) {
  constexpr std::size_t widest_vector = 16;
  if (points.size() <= widest_vector) return;
  const std::size_t middle = halve(points, points.size() > kTileSize ? kTileSize : widest_vector);
  bisect(points.first(middle));
  bisect(points.subspan(middle));
}

}  // namespace

void order_in_tiles(const double* points, std::int64_t count, std::int64_t* order) {
  std::vector<IndexedPoint> sorted = index_points(points, count);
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
      tile.variance += square(Vec3::from(points + 3 * i) - tile.centre) / tile.count;
    }
    *tiles++ = tile;
  }
}

void estimate_column_norms(std::span<const TileSummary> own, std::span<const TileSummary> all,
                           double radius, double* column_norms) {
  const double squared_radius = radius * radius;
  for (std::size_t i = 0; i < own.size(); ++i) {
    column_norms[i] = 0;
    for (const TileSummary& other : all) {
      const double spread = squared_radius + (own[i].variance + other.variance) / 2;
      column_norms[i] +=
          other.count * squared_radius / (spread + square(own[i].centre - other.centre));
    }
  }
}

double weighted_squares(std::span<const double> weights, const double* loads, int width, int run) {
  double sum = 0;
  for (std::size_t first = 0; first < weights.size(); first += run) {
    const std::size_t end = std::min(first + run, weights.size());
    for (int column = 0; column < width; column += 3) {
      Vec3 net;
      for (std::size_t i = first; i < end; ++i) net = net + Vec3::from(loads + i * width + column);
      sum += weights[first] * square(net);
    }
  }
  return sum;
}

}  // namespace hpcartic
