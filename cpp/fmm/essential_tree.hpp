// The cells that ranks send each other for their locally essential trees (LET). A rank describes
// its targets by a cover of boxes, and gets the cells that they may need. Both kinds of row are
// plain doubles, ready to send.
#pragma once

#include <span>
#include <vector>

#include "fmm/tree.hpp"

namespace hpcartic::fmm {

inline constexpr int kCoverSize = 32;

// One of a few boxes that together hold all of a rank's points.
struct CoverBox {
  Vec3 centre, half;
  double count = 0;        // of points; 0 in a box that only pads the cover
  double leaf_radius = 0;  // the largest
  double blob_radius = 0;  // likewise
};

// A cell as another rank sees it.
struct RemoteCell {
  static constexpr double kLeaf = -1;
  static constexpr double kClosed = -2;  // has children, which that rank will never need

  Extent extent;
  double count;
  double child;  // the first of two among the cells sent, or one of the above
};

// Always kCoverSize boxes.
std::vector<CoverBox> cover(const Tree& tree);

// The root as a closed cell, with a count of 0 if there is none.
RemoteCell root_of(const Tree& tree);

// The opening criterion: false if every leaf in the cover is well separated from every periodic
// copy of the source.
bool may_be_opened(const Extent& source, std::span<const CoverBox> targets,
                   const Settings& settings);

// Appends the cells that targets within a cover may need, root first, and their numbers in the
// tree. Those that cannot be opened are closed.
void append_essential_cells(const Tree& tree, std::span<const CoverBox> targets,
                            const Settings& settings, std::vector<RemoteCell>& remote,
                            std::vector<std::int64_t>& numbers);

// How many points of other ranks lie within the tree's own boxes, if each box is filled evenly.
double count_remote_inside(const Tree& tree, std::span<const CoverBox> others);

}  // namespace hpcartic::fmm
