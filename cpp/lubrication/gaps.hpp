// The drag J^T J in the gaps between spheres, where J = Z^(1/2) B for each pair.
#pragma once

#include "lubrication/axial_matrix.hpp"
#include "lubrication/pair_table.hpp"

namespace hpcartic::lubrication {

// This rank's spheres come first, and then the ghosts.
struct Sphere {
  Vec3 arm;  // from its body's tracking point
  double radius;
};

struct Labels {
  std::int64_t kind, id;  // a pair's first sphere has the lesser of these
  std::int64_t block;     // of the preconditioner, if it is a bead; else -1
};

// Each pair is listed for each of its spheres that is this rank's.
struct PairList {
  std::span<const std::int64_t> own, others;  // the first ascending
  std::span<const Vec3> separations;          // from the other's image to the own
  std::span<const std::int64_t> tables;       // indices
};

// What the preconditioner makes of a pair. It tells apart only beads of different blocks.
enum class Range : std::uint8_t { close, middle, distant };

// One entry of that list. Both entries of a pair have the same rows of J.
struct Gap {
  Vec3 axis;     // from the second centre to the first
  double width;  // in the first radius
  Axial root;    // Z^(1/2)
  Axial rows;    // the own sphere's part of J
  bool is_second;
  Range range;
};

// Motions and loads are those of bodies, about their tracking points. Each sphere's sums are in
// the order of the list, whatever the threads.
class Gaps {
 public:
  // `bodies` has the index of each own sphere's.
  Gaps(std::span<const Sphere> spheres, std::span<const Labels> labels,
       std::span<const std::int64_t> bodies, const PairList& pairs,
       std::span<const PairTable* const> tables, double viscosity, Block* own_blocks);

  std::span<const Gap> entries() const { return entries_; }

  // Multiplies the motions of all spheres' bodies by J^T J less its own blocks, by P, or by both.
  // P, the resistance of close beads' blobs, is for the preconditioner. So is the sum, which takes
  // distant beads out of J^T J.
  void multiply(const Screw* motions, bool with_drag, bool with_beads, Screw* loads) const;

  // Multiplies a row for each entry by J^T.
  void multiply_transposed(const Screw* rates, Screw* loads) const;

 private:
  void measure(std::span<const Labels> labels, const PairList& pairs,
               std::span<const PairTable* const> tables, double viscosity);
  void assemble(const PairList& pairs, std::span<const PairTable* const> tables, double viscosity,
                Block* own_blocks);
  std::array<double, 2> radii(const PairList& pairs, std::int64_t entry) const;
  bool is_worth_threads() const;

  std::vector<Sphere> spheres_;
  std::vector<std::int64_t> bodies_, starts_;
  std::vector<Gap> entries_;
  AxialMatrix drag_, beads_, both_;
  std::vector<Block> own_of_beads_, own_of_both_;
};

}  // namespace hpcartic::lubrication
