#include "solver/small_copies.hpp"

#include <algorithm>
#include <array>
#include <atomic>

#include "kernels/rpy_radii.hpp"
#include "solver/lanes.hpp"
#include "solver/tiled_matrix.hpp"

namespace hpcartic::HPCARTIC_ISA {
namespace {

using V = Vec<double>;
using Slots = std::span<const std::int64_t>;

// Fills M as `factor_blocks` does. The positions are (blobs, 3).
template <std::size_t N, bool Wall>
void fill_tiles(const solver::BlobBlocks& blocks, Slots slots, const V* positions,
                const TiledMatrix& matrix) {
  struct Blob {
    V x, y, height, radius;
    V weights[2];  // of force and torque: the damping near the wall, and a torque's unit
    std::int64_t triples;
  };
  const auto blob_at = [&](std::int64_t triple) {
    const std::int64_t i = slots[triple] / 2;
    const V radius = broadcast(blocks.radii ? blocks.radii[i] : 1), z = positions[3 * i + 2];
    const V damping = Wall ? min(z / radius, broadcast(1.0)) : broadcast(1.0);
    const bool has_torque = triple + 1 < std::ssize(slots) && slots[triple + 1] % 2;
    return Blob{positions[3 * i], positions[3 * i + 1],        Wall ? max(z, radius) : z,
                radius,           {damping, damping * radius}, 1 + has_torque};
  };
  for (std::int64_t i = 0; i < std::ssize(slots);) {
    const Blob target = blob_at(i);
    for (std::int64_t j = 0; j <= i;) {
      const Blob source = blob_at(j);
      Separation<V> r{target.x - source.x, target.y - source.y, target.height - source.height,
                      target.height,       source.height,       {}};
      if constexpr (Wall) r.image = invert(r.image_squared());
      const auto radii = Radii<V>::of(source.radius, target.radius);
      const auto coupling = pair_mobility<Wall>(radii, r, rpy_anywhere(radii, r));
#pragma GCC unroll 6
      for (std::size_t c = 0; c < N; ++c) {
        if (std::int64_t(c / 3) >= source.triples) break;
        std::array<V, N> load{}, column{};
        load[c] = 0.75 * source.weights[c / 3];  // from 1 / (8 pi eta) to 1 / (6 pi eta)
        add_response<false>(coupling, r, load, column);
        for (std::size_t a = 0; a < N; ++a) {
          const std::int64_t top = i + a / 3, left = j + c / 3;
          if (top >= i + target.triples || left > top) continue;
          matrix.row(top)[left][a % 3][c % 3] = target.weights[a / 3] * column[a];
        }
      }
      j += source.triples;
    }
    i += target.triples;
  }
}

// Needs room for the positions, and gives M right after it.
TiledMatrix fill_mobility(const solver::BlobBlocks& blocks, Slots slots, const CopyLanes& lanes,
                          V* scratch) {
  const TiledMatrix matrix(scratch + 3 * blocks.blobs, std::ssize(slots));
  lanes.gather(blocks.positions, 3 * blocks.blobs, scratch);
  const auto fill = std::ssize(slots) > blocks.blobs
                        ? (blocks.wall ? fill_tiles<6, true> : fill_tiles<6, false>)
                        : (blocks.wall ? fill_tiles<3, true> : fill_tiles<3, false>);
  fill(blocks, slots, scratch, matrix);
  return matrix;
}

std::int64_t room_for_mobility(const solver::BlobBlocks& blocks, Slots slots) {
  return 3 * blocks.blobs + TiledMatrix::size_for(std::ssize(slots));
}

V squares(const V* x, std::int64_t size) {
  V total{};
  for (std::int64_t i = 0; i < size; ++i) total += x[i] * x[i];
  return total;
}

// The systems of some copies of beads. With K the identity, lambda = C^T phi - f and
// U = M lambda - s meet all rows but the last, which are left to refine phi.
class BeadLanes {
 public:
  static std::int64_t scratch_size(const solver::DenseSystem& system) {
    const std::int64_t rows = padded(system.links.count);
    return 4 * system.modes() + 16 * rows + TiledMatrix::size_for(rows / 3) +
           room_for_mobility(system.blobs, system.slots);
  }

  BeadLanes(const solver::DenseCopies& copies, const CopyLanes& lanes, V* scratch)
      : lanes_(lanes),
        size_(copies.first.modes()),
        rows_(copies.first.links.count),
        bodies_(copies.first.links.bodies),
        slip_(scratch),
        loads_(slip_ + size_),
        flow_(loads_ + size_),
        velocities_(flow_ + size_),
        rates_(velocities_ + size_),
        multipliers_(rates_ + padded(rows_)),
        unmet_(multipliers_ + padded(rows_)),
        compliance_(unmet_ + padded(rows_)),
        jacobian_(compliance_ + padded(rows_)),
        gram_(jacobian_ + 12 * padded(rows_), padded(rows_) / 3),
        mobility_(fill_mobility(
            copies.first.blobs, copies.first.slots, lanes,
            jacobian_ + 12 * padded(rows_) + TiledMatrix::size_for(padded(rows_) / 3))) {
    V floors;
    lanes.gather(copies.first.links.entries, 12 * rows_, jacobian_);
    lanes.gather(copies.first.compliance, rows_, compliance_);
    lanes.gather(copies.floors, 1, &floors);
    fill_gram();
    is_redundant_ = gram_.factor(0, 10 * sqrt(floors));  // as in `factor_links`
  }

  void solve(const solver::DenseGoal& goal, const solver::Starts& starts, const double* rhs,
             double* solution, solver::DenseReport* reports) {
    constexpr int kMostPasses = 4;
    lanes_.gather(rhs + starts[0], size_, slip_);
    lanes_.gather(rhs + starts[1], size_, loads_);
    lanes_.gather(rhs + starts[2], rows_, rates_);
    const V rhs_norm = sqrt(squares(slip_, 2 * size_) + squares(rates_, rows_));
    for (std::int64_t i = 0; i < size_; ++i) loads_[i] = -loads_[i];
    std::fill_n(multipliers_, rows_, V{});
    V residuals{}, products{};
    Mask<double> is_open = ~is_redundant_ & (rhs_norm != 0);
    for (int pass = 1;; ++pass) {
      move();
      const V norm = sqrt(squares(unmet_, rows_)), tolerance = broadcast(goal.tolerance);
      const V noise = solver::kRoundOff *
                      (rhs_norm + sqrt(squares(loads_, size_) + squares(velocities_, size_) +
                                       squares(multipliers_, rows_)));
      const V scale = min(rhs_norm, max(sqrt(squares(flow_, size_)), noise / tolerance));
      residuals = is_open ? (noise < HUGE_VAL ? norm / scale : noise) : residuals;
      products += is_open ? broadcast(1.0) : V{};
      is_open &= ~((residuals <= goal.aim) | ((norm <= noise) & (residuals <= tolerance)));
      if (!any(is_open) || pass == kMostPasses) break;
      pull(is_open);
    }
    lanes_.scatter(loads_, size_, solution + starts[0]);
    lanes_.scatter(velocities_, size_, solution + starts[1]);
    lanes_.scatter(multipliers_, rows_, solution + starts[2]);
    for (int lane = 0; lane < lanes_.count; ++lane) {
      const double residual = is_redundant_[lane] ? HUGE_VAL : residuals[lane];
      reports[lanes_.first + lane] = {residual, static_cast<int>(products[lane])};
    }
  }

 private:
  static std::int64_t padded(std::int64_t rows) { return (rows + 2) / 3 * 3; }

  V rate(std::int64_t row, const V* velocities) const {
    V sums[2] = {};
    for (int end = 0; end < 2; ++end) {
      const V *entries = jacobian_ + 12 * row + 6 * end,
              *own = velocities + 6 * bodies_[2 * row + end];
      for (int c = 0; c < 6; ++c) sums[end] += entries[c] * own[c];
    }
    return sums[0] + sums[1];
  }

  // C M C^T + E, filled up with the identity.
  void fill_gram() {
    std::int64_t needed = 0;  // the triples up to the last that the rows so far act on
    for (std::int64_t i = 0; i < rows_; ++i) {
      needed = std::max(needed, 2 * (std::max(bodies_[2 * i], bodies_[2 * i + 1]) + 1));
      std::fill_n(flow_, 3 * needed, V{});
      for (int k = 0; k < 4; ++k) {
        const std::int64_t triple = 2 * bodies_[2 * i + k / 2] + k % 2;
        mobility_.add_column_product(triple, jacobian_ + 12 * i + 3 * k, needed, flow_);
      }
      for (std::int64_t j = 0; j <= i; ++j) gram_(i, j) = rate(j, flow_);
      gram_(i, i) += compliance_[i];
    }
    for (std::int64_t i = rows_; i < padded(rows_); ++i) {
      for (std::int64_t j = 0; j <= i; ++j) gram_(i, j) = broadcast(double(i == j));
    }
  }

  // Finds the velocities that the loads cause, and the residual of the last rows.
  void move() {
    std::fill_n(flow_, size_, V{});
    mobility_.add_product(loads_, flow_);
    for (std::int64_t i = 0; i < size_; ++i) velocities_[i] = flow_[i] - slip_[i];
    for (std::int64_t i = 0; i < rows_; ++i) {
      unmet_[i] = rates_[i] - rate(i, velocities_) - compliance_[i] * multipliers_[i];
    }
  }

  // Adds the multipliers that remove that residual in some lanes, and their loads.
  void pull(Mask<double> is_open) {
    std::fill(unmet_ + rows_, unmet_ + padded(rows_), V{});
    gram_.solve(unmet_);
    for (std::int64_t i = 0; i < rows_; ++i) {
      const V change = is_open ? unmet_[i] : V{};
      multipliers_[i] += change;
      for (int k = 0; k < 12; ++k) {
        loads_[6 * bodies_[2 * i + k / 6] + k % 6] += change * jacobian_[12 * i + k];
      }
    }
  }

  CopyLanes lanes_;
  std::int64_t size_, rows_;
  const std::int64_t* bodies_;
  V *slip_, *loads_, *flow_, *velocities_;
  V *rates_, *multipliers_, *unmet_, *compliance_, *jacobian_;
  TiledMatrix gram_, mobility_;
  Mask<double> is_redundant_;
};

}  // namespace

bool colour_in_lanes(const solver::BlobBlocks& blocks, Slots slots, const double* spin_slip,
                     double least_pivot, double* vectors) {
  const std::int64_t size = 3 * std::ssize(slots);
  std::atomic<bool> is_regular = true;
  const auto colour = [&](const CopyLanes& lanes, V* x) {
    const TiledMatrix matrix = fill_mobility(blocks, slots, lanes, x + size);
    for (std::int64_t i = 0; i < size; ++i) {
      matrix(i, i) += spin_slip[i / 3] / (blocks.radii ? blocks.radii[slots[i / 3] / 2] : 1);
    }
    if (any(matrix.factor(least_pivot, V{}))) is_regular = false;
    lanes.gather(vectors, size, x);
    matrix.multiply_by_factor(x);
    lanes.scatter(x, size, vectors);
  };
  CopyLanes::for_each(blocks.count, (size / 3.0 + 10) * size * size,
                      size + room_for_mobility(blocks, slots), colour);
  return is_regular;
}

void solve_beads_in_lanes(const solver::DenseCopies& copies, const solver::DenseGoal& goal,
                          const solver::Starts& starts, const double* rhs, double* solution,
                          solver::DenseReport* reports) {
  const std::int64_t room = BeadLanes::scratch_size(copies.first);
  CopyLanes::for_each(copies.count, 20.0 * room, room, [&](const CopyLanes& lanes, V* scratch) {
    BeadLanes(copies, lanes, scratch).solve(goal, starts, rhs, solution, reports);
  });
}

}  // namespace hpcartic::HPCARTIC_ISA
