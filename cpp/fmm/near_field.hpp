// P2P: the near field of a product, which is summed blob by blob.
#pragma once

#include <span>
#include <vector>

#include "fmm/interaction_lists.hpp"

namespace hpcartic::fmm {

// Rows of `width` (3 or 6) numbers for each blob.
struct BlobLoads {
  std::span<const Vec3> points;
  const double* loads;
  int width;
  const double* radii;  // null if the blobs are equal
};

// The sources are this rank's blobs and its ghosts, the blobs of the remote leaves that it needs.
// When the targets are the own blobs, each pair of them is evaluated once.
class NearField {
 public:
  // Sorts each list of pairs.
  NearField(const Tree& own, const Tree& targets, const Sources& sources, const Settings& settings,
            std::vector<std::vector<NearPair>>& pairs);

  // Both add to rows of `width`, in the order of the targets' tree.
  void add_own(const BlobLoads& own, bool single, int width, double* velocities);
  void add_ghosts(const BlobLoads& ghosts, bool single, int width, double* velocities);

  // For each remote cell, whether its blobs are needed. Ghosts come in the order of these cells.
  std::vector<std::uint8_t> ghost_cells;
  int ghost_count = 0;

 private:
  // Some source blobs, as they act on a leaf.
  struct Run {
    Shift shift;
    int first, count;
    std::int64_t spill;  // where in `spilled_` their velocities go; -1 for straight to the result
  };

  // Runs are kept apart by whether they act with their image, and by these.
  enum Role { mutual, own_source, ghost_source, kRoles };

  struct Leaf {
    int first, count;
    bool acts_on_itself = false, on_itself_with_image = false;
    std::vector<Run> runs[kRoles][2];
  };

  // Neighbouring leaves that one thread works on. What they add to the leaves of other tasks is
  // put aside and added afterwards in a fixed order, so the result does not depend on scheduling.
  struct Task {
    int first_leaf, end_leaf;
    std::vector<Run> incoming;
    std::int64_t first_spill = 0, end_spill = 0;  // its own part of `spilled_`
  };

  void plan_tasks();
  void add_one_way(const Leaf& leaf, Role role, const BlobLoads& sources, bool single, int width,
                   double* velocities) const;
  void add_mutual(const Leaf& leaf, const BlobLoads& own, bool single, double* velocities);

  const Tree& targets_;
  const Settings& settings_;
  std::vector<Leaf> leaves_;  // in the order of their points
  std::vector<Task> tasks_;
  std::int64_t spill_count_ = 0;
  std::vector<double> spilled_;
};

}  // namespace hpcartic::fmm
