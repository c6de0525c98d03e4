// Pairs of nearby points, by cell lists.
#pragma once

#include <array>
#include <cstdint>
#include <map>
#include <numeric>
#include <ranges>
#include <span>
#include <utility>
#include <vector>

#include "neighbours/period.hpp"

namespace hpcartic::neighbours {

// This rank's points come first, and then the ghosts. A point does not pair with those of its own
// body, nor of the bodies that it is spared, but it does with their periodic images.
struct Particles {
  const double* positions;  // (count, 3), finite and not wrapped
  const std::int64_t* bodies;
  std::int64_t count, own_count;
  Vec3 period;
  const std::int64_t* spared = nullptr;  // (own_count, spared_count) bodies
  std::int64_t spared_count = 0;
  // (count), or null. Every cutoff, reach and contact of a pair grows by its two radii.
  const double* radii = nullptr;
  // (hub_link_count, 2), sorted: a body, and one that it is spared, where a row would be too long.
  const std::int64_t* hub_links = nullptr;
  std::int64_t hub_link_count = 0;

  double radii_of(std::int64_t i, std::int64_t j) const { return radii ? radii[i] + radii[j] : 0; }
};

using Cell = std::array<std::int64_t, 3>;

inline constexpr double kLastCell = 0x1p60;
inline constexpr std::int64_t kPointsWorthThreads = 500;

// Cells as wide as the cutoff or wider, unless a whole period is narrower than that.
struct Axis {
  Axis(double side, double cutoff)
      : cells(side > 0 ? std::int64_t(std::clamp(side / cutoff, 1.0, kLastCell)) : 0),
        width(side > 0 ? side / double(cells) : cutoff),
        reach(std::int64_t(std::ceil(cutoff / width))) {}

  std::int64_t cell(double wrapped) const {
    const auto index = std::int64_t(std::clamp(std::floor(wrapped / width), -kLastCell, kLastCell));
    return cells ? std::clamp<std::int64_t>(index, 0, cells - 1) : index;
  }

  // The periodic image that a cell lies in.
  std::int64_t lap(std::int64_t cell) const {
    return cells ? (cell - (cell < 0 ? cells - 1 : 0)) / cells : 0;
  }

  std::int64_t cells;  // 0 if the axis has no period
  double width;
  std::int64_t reach;
};

// Points of like size, which are searched together.
struct SizeClass {
  std::vector<std::int64_t> points;  // ascending
  double radius = 0;                 // the largest
};

// Sorts the points into classes whose cutoffs differ by a factor of 2, so that a few large points
// do not widen the cells of all.
inline std::map<int, SizeClass> size_classes(const Particles& particles, double cutoff) {
  std::map<int, SizeClass> classes;
  if (!particles.radii) {
    classes[0].points.resize(particles.count);
    std::iota(classes[0].points.begin(), classes[0].points.end(), 0);
    return classes;
  }
  for (std::int64_t i = 0; i < particles.count; ++i) {
    SizeClass& members = classes[std::ilogb(cutoff + 2 * particles.radii[i])];
    members.points.push_back(i);
    members.radius = std::max(members.radius, particles.radii[i]);
  }
  return classes;
}

struct Member {
  Vec3 position;  // wrapped
  std::int64_t body, index;
};

// Only occupied cells are stored, in sorted order, so a sparse cloud costs no more than a dense.
class CellList {
 public:
  CellList(const Particles& particles, std::span<const std::int64_t> points, double cutoff)
      : axes_{Axis(particles.period[0], cutoff), Axis(particles.period[1], cutoff),
              Axis(particles.period[2], cutoff)} {
    std::vector<std::pair<Cell, std::int64_t>> keys;
    keys.reserve(points.size());
    for (const std::int64_t i : points) {
      const Vec3 x = wrap(particles.positions + 3 * i, particles.period);
      keys.push_back({{axes_[0].cell(x[0]), axes_[1].cell(x[1]), axes_[2].cell(x[2])}, i});
    }
    std::ranges::sort(keys);
    members_.reserve(keys.size());
    for (const auto& [cell, i] : keys) {
      if (cells_.empty() || cells_.back() != cell) {
        cells_.push_back(cell);
        starts_.push_back(members_.size());
      }
      members_.push_back(
          {wrap(particles.positions + 3 * i, particles.period), particles.bodies[i], i});
    }
    starts_.push_back(members_.size());
  }

  std::size_t size() const { return cells_.size(); }
  const Cell& cell(std::size_t k) const { return cells_[k]; }

  std::span<const Member> members(std::size_t first, std::size_t end) const {
    return std::span(members_).subspan(starts_[first], starts_[end] - starts_[first]);
  }

  // Calls visit(members, image) for the runs of cells within reach of a cell, occupied or not.
  template <class Visit>
  void for_each_neighbour(const Cell& cell, Visit visit) const {
    const auto& [ax, ay, az] = axes_;
    const auto [cx, cy, cz] = cell;
    for (std::int64_t x = cx - ax.reach; x <= cx + ax.reach; ++x) {
      for (std::int64_t y = cy - ay.reach; y <= cy + ay.reach; ++y) {
        for (std::int64_t lap = az.lap(cz - az.reach); lap <= az.lap(cz + az.reach); ++lap) {
          const Cell low{x - ax.lap(x) * ax.cells, y - ay.lap(y) * ay.cells,
                         cz - az.reach - lap * az.cells};
          const Cell high{low[0], low[1], low[2] + 2 * az.reach};
          const std::size_t first = std::ranges::lower_bound(cells_, low) - cells_.begin();
          std::size_t end = first;
          while (end < cells_.size() && cells_[end] <= high) ++end;
          visit(members(first, end), Vec3{double(ax.lap(x)), double(ay.lap(y)), double(lap)});
        }
      }
    }
  }

 private:
  std::array<Axis, 3> axes_;
  std::vector<Cell> cells_;
  std::vector<std::size_t> starts_;
  std::vector<Member> members_;
};

// Whether this image of the source is the one that the input placed beside the target.
inline bool same_copy(const Particles& particles, const Member& target, const Member& source,
                      const Vec3& image) {
  const Vec3& period = particles.period;
  if (period == Vec3{}) return true;
  const Vec3 target_image = image_index(particles.positions + 3 * target.index, period);
  const Vec3 source_image = image_index(particles.positions + 3 * source.index, period);
  for (int c = 0; c < 3; ++c) {
    if (source_image[c] - target_image[c] != image[c]) return false;
  }
  return true;
}

inline bool is_spared(const Particles& particles, const Member& target, const Member& source) {
  const std::span spared(particles.spared + target.index * particles.spared_count,
                         particles.spared_count);
  if (std::ranges::find(spared, source.body) != spared.end()) return true;
  const auto links = std::views::iota(std::int64_t(0), particles.hub_link_count);
  const auto ends = [&](std::int64_t link) {
    return std::pair(particles.hub_links[2 * link], particles.hub_links[2 * link + 1]);
  };
  return std::ranges::binary_search(links, std::pair(target.body, source.body), {}, ends);
}

// Tests a batch before it visits any, since a branch on the test could not be predicted.
template <class Test, class Visit>
void for_each_if(std::span<const Member> members, Test test, Visit visit) {
  constexpr std::size_t kBatch = 64;
  for (std::size_t first = 0; first < members.size(); first += kBatch) {
    const Member* passed[kBatch];
    std::size_t count = 0;
    for (const Member& each : members.subspan(first, std::min(kBatch, members.size() - first))) {
      passed[count] = &each;
      count += test(each);
    }
    for (std::size_t k = 0; k < count; ++k) visit(*passed[k]);
  }
}

// The pairs of `for_each_pair` with i in one list and j in another, whose cells are alike.
template <class Visit>
void for_pairs_between(const Particles& particles, const CellList& cells, const CellList& others,
                       double cutoff, Visit visit) {
  const Vec3 period = particles.period;
#pragma omp parallel for schedule(guided) if (particles.own_count > kPointsWorthThreads)
  for (std::size_t k = 0; k < cells.size(); ++k) {
    others.for_each_neighbour(cells.cell(k), [&](std::span<const Member> sources,
                                                 const Vec3& image) {
      const Vec3 shift{image.x * period.x, image.y * period.y, image.z * period.z};
      for (const Member& target : cells.members(k, k + 1)) {
        if (target.index >= particles.own_count) break;
        const auto separation = [&](const Member& source) {
          return (target.position - source.position) - shift;
        };
        const auto is_near = [&](const Member& source) {
          const double reach = cutoff + particles.radii_of(target.index, source.index);
          return square(separation(source)) < reach * reach;
        };
        for_each_if(sources, is_near, [&](const Member& source) {
          const bool is_kin = source.body == target.body || is_spared(particles, target, source);
          if (is_kin && same_copy(particles, target, source, image)) return;
          visit(target.index, source.index, separation(source));
        });
      }
    });
  }
}

// Calls visit(i, j, r) for each own point i and each point j with an image within the cutoff, where
// r leads from that image to i. The pairs of one i come one at a time, in a fixed order.
template <class Visit>
void for_each_pair(const Particles& particles, double cutoff, Visit visit) {
  const std::map<int, SizeClass> classes = size_classes(particles, cutoff);
  for (auto first = classes.begin(); first != classes.end(); ++first) {
    for (auto second = first; second != classes.end(); ++second) {
      const double widest = cutoff + first->second.radius + second->second.radius;
      const CellList cells(particles, first->second.points, widest);
      if (first == second) {
        for_pairs_between(particles, cells, cells, cutoff, visit);
        continue;
      }
      const CellList others(particles, second->second.points, widest);
      for_pairs_between(particles, cells, others, cutoff, visit);
      for_pairs_between(particles, others, cells, cutoff, visit);
    }
  }
}

}  // namespace hpcartic::neighbours
