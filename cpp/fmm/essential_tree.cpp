#include "fmm/essential_tree.hpp"

namespace hpcartic::fmm {
namespace {

double largest_leaf_radius(const Tree& tree, int c) {
  const Cell& cell = tree.cells[c];
  if (cell.is_leaf()) return cell.extent.radius;
  return std::max(largest_leaf_radius(tree, cell.child), largest_leaf_radius(tree, cell.child + 1));
}

double nearest_copy(double offset, double period) {
  return period > 0 ? std::remainder(offset, period) : offset;
}

// The share of `other` that lies within `own`. A flat box has all or nothing within.
double share_within(const CoverBox& own, const CoverBox& other) {
  double share = 1;
  for (int axis = 0; axis < 3; ++axis) {
    const double apart = std::abs(own.centre[axis] - other.centre[axis]);
    const double a = own.half[axis], b = other.half[axis];
    if (apart > a + b) return 0;
    if (b > 0) share *= std::min({a + b - apart, 2 * a, 2 * b}) / (2 * b);
  }
  return share;
}

}  // namespace

std::vector<CoverBox> cover(const Tree& tree) {
  std::vector<int> chosen;
  if (!tree.cells.empty()) chosen.push_back(0);
  const auto width = [&](int c) {
    return tree.cells[c].is_leaf() ? 0 : tree.cells[c].extent.radius;
  };
  while (!chosen.empty() && chosen.size() < kCoverSize) {
    int& widest = *std::ranges::max_element(chosen, {}, width);
    if (tree.cells[widest].is_leaf()) break;
    widest = tree.cells[widest].child;
    chosen.push_back(widest + 1);
  }
  std::vector<CoverBox> boxes(kCoverSize);
  for (std::size_t i = 0; i < chosen.size(); ++i) {
    const Cell& cell = tree.cells[chosen[i]];
    boxes[i] = {cell.extent.centre, cell.extent.half, static_cast<double>(cell.count),
                largest_leaf_radius(tree, chosen[i]), cell.extent.blob_radius};
  }
  return boxes;
}

RemoteCell root_of(const Tree& tree) {
  const Cell root = tree.cells.empty() ? Cell{} : tree.cells[0];
  return {root.extent, static_cast<double>(root.count), RemoteCell::kClosed};
}

bool may_be_opened(const Extent& source, std::span<const CoverBox> targets,
                   const Settings& settings) {
  return std::ranges::any_of(targets, [&](const CoverBox& box) {
    Vec3 offset = source.centre - box.centre;
    offset.x = nearest_copy(offset.x, settings.period[0]);
    offset.y = nearest_copy(offset.y, settings.period[1]);
    return box.count > 0 && distance_to_box(offset, box.half) <
                                safe_distance(source.radius, box.leaf_radius,
                                              source.blob_radius + box.blob_radius, settings);
  });
}

void append_essential_cells(const Tree& tree, std::span<const CoverBox> targets,
                            const Settings& settings, std::vector<RemoteCell>& remote,
                            std::vector<std::int64_t>& numbers) {
  if (tree.cells.empty() || targets[0].count == 0) return;
  const std::size_t start = numbers.size();
  numbers.push_back(0);
  for (std::size_t next = start; next < numbers.size(); ++next) {
    const Cell& cell = tree.cells[numbers[next]];
    double child = cell.is_leaf() ? RemoteCell::kLeaf : RemoteCell::kClosed;
    if (!cell.is_leaf() && may_be_opened(cell.extent, targets, settings)) {
      child = static_cast<double>(numbers.size() - start);
      numbers.push_back(cell.child);
      numbers.push_back(cell.child + 1);
    }
    remote.push_back({cell.extent, static_cast<double>(cell.count), child});
  }
}

double count_remote_inside(const Tree& tree, std::span<const CoverBox> others) {
  const std::vector<CoverBox> boxes = cover(tree);
  double inside = 0;
  for (const CoverBox& other : others) {
    for (const CoverBox& own : boxes) {
      if (own.count > 0) inside += other.count * share_within(own, other);
    }
  }
  return inside;
}

}  // namespace hpcartic::fmm
