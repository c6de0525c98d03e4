// The global tree: a binary tree whose leaves are the roots of the ranks' local trees. Every rank
// builds the same one.
//
// Its levels are grouped in tiers. In a product, all ranks under the root of a tier gather that
// tier's multipoles by a butterfly exchange, in one stage for each level. So a rank can get all
// that it needs of a tier in one message, from any of those ranks. With two levels a tier:
//
//                  R                     R is the root of tier 2, and A to D are those of tier 1
//           .------+------.
//           o             o              stage 4: 0 <-> 8, ...   rank 0 gets C and D, and forms R
//       .---+---.     .---+---.
//       A       B     C       D          stage 3: 0 <-> 4, ...   rank 0 gets B
//     .-+-.
//     o   o                              stage 2: 0 <-> 2, ...   rank 0 gets 2 and 3, and forms A
//    0 1 2 3   4-7   8-11   12-15        stage 1: 0 <-> 1, ...   rank 0 gets 1
#pragma once

#include <array>
#include <span>
#include <vector>

#include "fmm/essential_tree.hpp"

namespace hpcartic::fmm {

// Two trees, or earlier joins, that make one. Joins are numbered after the trees.
using Join = std::array<std::int64_t, 2>;

// The part of the global tree that is in one rank's locally essential tree.
struct EssentialTree {
  std::vector<std::int64_t> neighbours;  // the ranks whose own trees must be opened, in order
  std::vector<std::int64_t> groups;      // the nodes that act as a whole, in order of their senders
  std::vector<std::int64_t> senders;     // for each of those, the rank to get it from
  std::vector<Join> joins;  // of the own tree if there is one, the neighbours' and the groups
};

// One rank's part in the exchange between the two halves of a node.
struct ButterflyStage {
  int partner;                      // in the other half; it sends the `nodes`
  std::vector<int> recipients;      // the ranks there whose partner this one is
  std::vector<std::int64_t> nodes;  // that half, as nodes of the tier below
};

class GlobalTree {
 public:
  struct Node {
    Extent extent;
    int first, count;  // its run of the ranks
    int parent, tier;  // a single rank is of tier 0
    int child = -1;    // the first of two neighbours in the list of nodes
  };

  // `roots` has one for each rank, with a count of 0 if that has no blobs and so is no leaf.
  GlobalTree(std::span<const RemoteCell> roots, int levels_per_tier);

  // A rank's leaf, or -1.
  int leaf_of(int rank) const { return leaves_[rank]; }
  int rank_count() const { return static_cast<int>(leaves_.size()); }
  bool holds(int node, int rank) const;

  EssentialTree essential_tree(int rank, std::span<const CoverBox> targets,
                               const Settings& settings) const;

  // From the rank's leaf upwards.
  std::vector<ButterflyStage> butterfly(int rank) const;

  std::vector<Node> nodes;  // the root first; none if there are no blobs

 private:
  void divide(int node, std::span<const RemoteCell> roots);
  int tier_of(int count) const;
  int sender(int node, int rank) const;
  void list_below_tier(int node, int tier, std::vector<std::int64_t>& list) const;

  int levels_per_tier_;
  std::vector<int> ranks_;   // those with blobs, in the order of the leaves
  std::vector<int> leaves_;  // by rank
};

}  // namespace hpcartic::fmm
