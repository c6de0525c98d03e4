#include "neighbours/ghosts.hpp"

#include "kernels/blocks.hpp"
#include "kernels/tiles.hpp"

namespace hpcartic::neighbours {
namespace {

// Wrapped points in an order that keeps neighbours together, with a box around each tile.
struct TiledPoints {
  TiledPoints(const double* points, std::int64_t count, const Vec3& period)
      : wrapped(3 * count), order(count), tiles((count + kTileSize - 1) / kTileSize) {
    for (std::int64_t i = 0; i < count; ++i) {
      wrap(points + 3 * i, period).copy_to(&wrapped[3 * i]);
    }
    order_in_tiles(wrapped.data(), count, order.data());
    for (std::int64_t k = 0; k < count; ++k) tiles[k / kTileSize].include(around(order[k]));
  }

  Box around(std::int64_t i) const {
    const Vec3 point = Vec3::from(&wrapped[3 * i]);
    return {point, point};
  }

  std::span<const std::int64_t> members(std::size_t tile) const {
    const auto rest = std::span(order).subspan(tile * kTileSize);
    return rest.first(std::min<std::size_t>(kTileSize, rest.size()));
  }

  std::vector<double> wrapped;
  std::vector<std::int64_t> order;
  std::vector<Box> tiles;
};

Box hull(std::span<const Box> boxes) {
  Box all;
  for (const Box& box : boxes) all.include(box);
  return all;
}

// Which box has the longest side, and along which axis.
std::pair<std::size_t, int> longest_side(std::span<const Box> boxes) {
  std::pair<std::size_t, int> longest{0, 0};
  double length = 0;
  for (std::size_t k = 0; k < boxes.size(); ++k) {
    for (int c = 0; c < 3; ++c) {
      if (boxes[k].high[c] - boxes[k].low[c] > length) {
        length = boxes[k].high[c] - boxes[k].low[c];
        longest = {k, c};
      }
    }
  }
  return longest;
}

std::vector<std::int64_t> select(const TiledPoints& points, std::span<const Box> domain,
                                 double cutoff, const Vec3& period) {
  std::vector<std::int64_t> selected;
  std::vector<Box> close;
  const Box whole = hull(domain);
  for (std::size_t tile = 0; tile < points.tiles.size(); ++tile) {
    if (!within(points.tiles[tile], whole, cutoff, period)) continue;
    close.clear();
    for (const Box& box : domain) {
      if (within(points.tiles[tile], box, cutoff, period)) close.push_back(box);
    }
    for (const std::int64_t i : points.members(tile)) {
      const auto reaches = [&](const Box& b) {
        return within(points.around(i), b, cutoff, period);
      };
      if (std::ranges::any_of(close, reaches)) selected.push_back(i);
    }
  }
  std::ranges::sort(selected);
  return selected;
}

}  // namespace

// Halves the longest box again and again. Cutting lengths, not counts, finds the gaps in a domain.
void cover(const double* points, std::int64_t count, const Vec3& period, std::span<Box> boxes) {
  std::ranges::fill(boxes, Box{});
  std::vector<Vec3> wrapped(count);
  for (std::int64_t i = 0; i < count; ++i) wrapped[i] = wrap(points + 3 * i, period);
  std::vector<std::span<Vec3>> members(boxes.size());
  const auto assign = [&](std::size_t k, std::span<Vec3> group) {
    members[k] = group;
    boxes[k] = Box{};
    for (const Vec3& point : group) boxes[k].include(point);
  };
  assign(0, wrapped);
  for (std::size_t used = 1; used < boxes.size(); ++used) {
    const auto [k, axis] = longest_side(boxes.first(used));
    const double middle = (boxes[k].low[axis] + boxes[k].high[axis]) / 2;
    const std::span<Vec3> group = members[k];
    const auto upper = std::ranges::partition(
        group, [&, c = axis](const Vec3& point) { return point[c] <= middle; });
    assign(k, group.first(group.size() - upper.size()));
    assign(used, group.last(upper.size()));
  }
}

std::vector<std::vector<std::int64_t>> points_near(const double* points, std::int64_t count,
                                                   const std::vector<std::span<const Box>>& domains,
                                                   double cutoff, const Vec3& period) {
  const TiledPoints tiled(points, count, period);
  const Box own = hull(tiled.tiles);
  std::vector<std::vector<std::int64_t>> lists(domains.size());
  for (std::size_t k = 0; k < domains.size(); ++k) {
    if (within(own, hull(domains[k]), cutoff, period)) {
      lists[k] = select(tiled, domains[k], cutoff, period);
    }
  }
  return lists;
}

}  // namespace hpcartic::neighbours
