// A binary tree of cells that fit their points tightly.
#pragma once

#include <cstdint>
#include <limits>
#include <span>
#include <vector>

#include "fmm/geometry.hpp"

namespace hpcartic::fmm {

// On one rank, so that an int can number the points and the cells.
inline constexpr int kMaxPoints = std::numeric_limits<int>::max() / 8;

struct Cell {
  Extent extent;
  int first = 0, count = 0;  // its run of the tree's points
  int parent = -1;
  int child = -1;  // the first of two neighbours in the list of cells; -1 in a leaf

  bool is_leaf() const { return child < 0; }
};

struct TreeLimits {
  int leaf_size;        // a leaf may have twice as many points, if splitting would not shrink it
  double leaf_radius;   // a wider cell is split however few its points
  double least_radius;  // a cell counts as at least this wide, since blobs are not points
};

struct Tree {
  Tree(std::span<const Vec3> unsorted, const TreeLimits& limits);

  int level_count() const { return static_cast<int>(levels.size()) - 1; }

  std::vector<Cell> cells;  // level by level from the root; none if there are no points
  std::vector<int> levels;  // the first cell of each level, and then the end
  std::vector<Vec3> points;
  std::vector<std::int64_t> order;  // points[i] is unsorted[order[i]]
};

}  // namespace hpcartic::fmm
