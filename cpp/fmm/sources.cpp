#include "fmm/sources.hpp"

#include <stdexcept>

#include "fmm/accuracy.hpp"
#include "fmm/lattice.hpp"
#include "fmm/leaves.hpp"
#include "geometry/box.hpp"

namespace hpcartic::fmm {
namespace {

void add_cell(Sources& sources, const Extent& extent, Source::Kind kind, int count, int child) {
  Source source{extent, kind, false, count};
  if (kind == Source::group) {
    source.first_part = static_cast<int>(sources.parts.size());
    source.part_count = 2;
    sources.parts.insert(sources.parts.end(), {{child, {}}, {child + 1, {}}});
  }
  sources.all.push_back(source);
}

void add_remote_tree(Sources& sources, std::span<const RemoteCell> cells) {
  const int start = sources.size();
  for (const RemoteCell& cell : cells) {
    const Source::Kind kind = cell.child == RemoteCell::kLeaf     ? Source::leaf
                              : cell.child == RemoteCell::kClosed ? Source::closed
                                                                  : Source::group;
    // Children come after their parent, or the cells could form a loop.
    const int own_number = sources.size() - start;
    if (kind == Source::group && !(cell.child > own_number && cell.child + 1 < cells.size())) {
      throw std::invalid_argument("a remote cell has its children out of range");
    }
    if (!(cell.count >= 1 && cell.count <= (kind == Source::leaf ? kMaxLeafSize : kMaxPoints))) {
      throw std::invalid_argument("a remote cell has its count of blobs out of range");
    }
    add_cell(sources, cell.extent, kind, static_cast<int>(cell.count),
             start + static_cast<int>(cell.child));
  }
}

}  // namespace

// With its image a part is a dipole at most, and so weaker in a larger group.
double weight_in(const Source& whole, const Source& part) {
  if (whole.kind == Source::with_image) return 2;
  return part.includes_image ? part.extent.radius / whole.extent.radius : 1;
}

Extent enclose(std::span<const Extent> parts) {
  Box box;
  for (const Extent& part : parts) box.include({part.centre - part.half, part.centre + part.half});
  Extent extent{box.low + 0.5 * box.sides(), 0.5 * box.sides()};
  extent.log_shape = std::log(shape_factor(1, 1));  // the worst case, as for a row of copies
  double widest_part = 0;
  for (const Extent& part : parts) {
    extent.radius = std::max(extent.radius, length(part.centre - extent.centre) + part.radius);
    widest_part = std::max(widest_part, part.radius);
    extent.blob_radius = std::max(extent.blob_radius, part.blob_radius);
  }
  extent.radius = std::clamp(length(extent.half), widest_part, extent.radius);
  return extent;
}

Sources::Sources(const Tree& own, const RemoteTrees& remote, const Extent& targets,
                 const Settings& settings) {
  std::vector<int> trees;
  if (!own.cells.empty()) trees.push_back(0);
  for (const Cell& cell : own.cells) {
    add_cell(*this, cell.extent, cell.is_leaf() ? Source::leaf : Source::group, cell.count,
             cell.child);
  }
  first_remote = size();
  for (const std::int64_t count : remote.counts) {
    trees.push_back(size());
    add_remote_tree(*this, remote.cells.subspan(size() - first_remote, count));
  }
  first_derived = size();
  if (trees.empty()) return;
  if (remote.joins.size() + 1 != trees.size()) {
    throw std::invalid_argument("the joins must make one tree");
  }
  for (const auto [first, second] : remote.joins) {
    if (std::min(first, second) < 0 || std::max(first, second) >= std::ssize(trees)) {
      throw std::invalid_argument("a join is out of range");
    }
    trees.push_back(join(std::array{Part{trees[first], {}}, Part{trees[second], {}}}));
  }
  const int root = trees.back();
  roots = settings.periodic() ? add_lattice(*this, root, targets, settings)
                              : std::vector<Root>{{{root, {}}, 1}};
}

int Sources::end_of_batch(int first) const {
  const auto is_formed = [first](const Part& part) { return part.source < first; };
  int end = first + 1;
  while (end < size() && all[end].includes_image == all[first].includes_image &&
         std::ranges::all_of(parts_of(all[end]), is_formed)) {
    ++end;
  }
  return end;
}

int Sources::join(std::span<const Part> members) {
  std::vector<Extent> extents;
  for (const Part& part : members) {
    Extent& extent = extents.emplace_back(all[part.source].extent);
    extent.centre = extent.centre + part.shift;
  }
  all.push_back({enclose(extents), Source::group, all[members[0].source].includes_image, 0,
                 static_cast<int>(parts.size()), static_cast<int>(members.size())});
  parts.insert(parts.end(), members.begin(), members.end());
  return size() - 1;
}

}  // namespace hpcartic::fmm
