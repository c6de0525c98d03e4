// Everything that can act on this rank's targets, as one graph of groups within groups: its own
// cells, the cells of other ranks, groups of ranks, and ever larger blocks of periodic copies.
#pragma once

#include <span>
#include <vector>

#include "fmm/global_tree.hpp"

namespace hpcartic::fmm {

struct Part {
  int source;
  Shift shift;
};

struct Source {
  enum Kind : char {
    leaf,
    closed,      // on another rank, and far from all targets
    group,       // the sum of its parts
    with_image,  // its one part and that part's image, about a centre on the wall
  };

  Extent extent;
  Kind kind;
  // Whether the wall's image is included. The net force then cancels exactly, so that a sum of
  // many copies keeps its digits.
  bool includes_image = false;
  int count = 0;  // of a leaf's blobs
  int first_part = 0, part_count = 0;
};

// How much of a part's strength counts towards that of the whole.
double weight_in(const Source& whole, const Source& part);

// The extent of a group of these.
Extent enclose(std::span<const Extent> parts);

// The remote part of a locally essential tree: the tops of the neighbours' trees, and nodes of the
// global tree, each as one closed cell.
struct RemoteTrees {
  std::span<const RemoteCell> cells;
  std::span<const std::int64_t> counts;  // of the cells of each tree
  std::span<const Join> joins;           // which make one tree of the own and these
};

// The flow is the weighted sum of these.
struct Root {
  Part part;
  float weight;
};

struct Sources {
  Sources(const Tree& own, const RemoteTrees& remote, const Extent& targets,
          const Settings& settings);

  int size() const { return static_cast<int>(all.size()); }

  std::span<const Part> parts_of(const Source& source) const {
    return {parts.data() + source.first_part, static_cast<std::size_t>(source.part_count)};
  }

  // The end of the longest run of derived sources that can be formed together with the `first`:
  // none is a part of another, and all or none include the image.
  int end_of_batch(int first) const;

  // Adds a group, and returns its number.
  int join(std::span<const Part> members);

  // The tree's cells under their own numbers, then the remote ones, then the derived ones, each of
  // which comes after its parts.
  std::vector<Source> all;
  int first_remote, first_derived;
  std::vector<Part> parts;
  std::vector<Root> roots;
};

}  // namespace hpcartic::fmm
