// The interaction lists: for each cell of targets, its M2L (far) and P2P (near) sources.
#pragma once

#include <vector>

#include "fmm/accuracy.hpp"
#include "fmm/sources.hpp"

namespace hpcartic::fmm {

struct FarPair {
  Shift shift;
  PairError error;
  int source;
  float weight;
  bool image;     // the source acts through its image in the wall
  Orders orders;  // those of the current product
};

// Two leaves.
struct NearPair {
  Shift shift;
  int source;
  bool with_image;  // false if there is no wall, or if the image is among the far pairs

  bool operator==(const NearPair&) const = default;
};

// By target cell. Together they count each source blob, image and periodic copy once.
struct InteractionLists {
  std::vector<std::vector<FarPair>> far;
  std::vector<std::vector<NearPair>> near;
};

InteractionLists traverse_dual_tree(const Sources& sources, const Tree& targets,
                                    const Settings& settings);

}  // namespace hpcartic::fmm
