// The method of reflections for a dense system, accelerated by GMRES.
//
// A body's own block of M in free space only turns with it, so it is inverted once. With M cut down
// to those blocks M~, the system is solved exactly. What is left to iterate on is the disturbance
// (M - M~) lambda: the flow from the other bodies and from the wall.
#pragma once

#include <array>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "model/poses.hpp"
#include "solver/eliminations.hpp"

namespace hpcartic::solver {

// [1 K]^T M^-1 [1 K] for one shape in its own frame, given by its rows.
class BlockAtRest {
 public:
  // Takes the packed factor of M, the rows of K^T M^-1, and K^T M^-1 K.
  BlockAtRest(const double* factor, std::int64_t loads, const double* mode_loads,
              const double* resistance);

  std::int64_t loads() const { return size_ - 6; }
  MatrixView rows(std::int64_t first, std::int64_t count) const {
    return {lines_[0].entries + first * stride_, count, size_, stride_};
  }

 private:
  struct alignas(64) Line {
    double entries[8];
  };

  double& entry(std::int64_t row, std::int64_t column) {
    return lines_[(row * stride_ + column) / 8].entries[column % 8];
  }

  std::int64_t size_, stride_;
  std::vector<Line> lines_;
};

// What reflections need of a system that does not change with its poses.
struct BodyBlocks {
  struct Kind {
    std::shared_ptr<const BlockAtRest> block;
    std::vector<std::int64_t> bodies;
  };

  // Takes the block of each body, and the slots of all.
  BodyBlocks(std::span<const std::shared_ptr<BlockAtRest>> blocks,
             std::span<const std::int64_t> slots);

  std::vector<Kind> kinds;
  std::vector<std::int64_t> first_triples;  // of each body, and then their count
  std::vector<std::int64_t> blob_ends;      // of each body but the last
};

class Reflections final : public Elimination {
 public:
  Reflections(const Lapack& lapack, const DenseSystem& system, const BodyBlocks& blocks,
              const model::Pose* poses);

  // Solves with M~ for M.
  void solve(const double* rhs, double* solution) override;

  struct Correction {
    int iterations;
    double residual;  // its norm, if the products had been exact
    double doubt;     // a generous bound on what their rounding adds to that
  };

  // Adds to x the solution for a residual, to a norm of `target` or as far as single precision
  // goes, in at most so many iterations. Adds the change of the disturbance too.
  Correction correct(PairSums& mobility, const Numbers& residual, double target, int most,
                     double* x, double* disturbance);

  // These turn the triples of all bodies, in place.
  void to_bodies(double* triples) const;
  void from_bodies(double* triples) const;

 private:
  using Rotation = std::array<Vec3, 3>;  // a body's axes

  bool invert_resistance(std::int64_t body, const BlockAtRest& block, double* mobility) const;
  void disturb(PairSums& mobility, const double* rhs, const double* solution, double* flow);

  const DenseSystem& system_;
  const BodyBlocks& blocks_;
  std::vector<Rotation> rotations_;
  Numbers given_, held_;  // for each body in the order of the kinds, [s; U] and its image
  Numbers forces_, motion_;
};

}  // namespace hpcartic::solver
