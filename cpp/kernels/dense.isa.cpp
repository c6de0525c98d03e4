#include "kernels/dense.hpp"

#include <algorithm>
#include <numbers>
#include <vector>

#include "kernels/rpy_radii.hpp"
#include "kernels/wall.hpp"

namespace hpcartic::HPCARTIC_ISA {
namespace {

using V = Vec<double>;
constexpr int kWidth = kLanes<double>;

// Positions after the lift, and the damping, with room to load a whole vector at the last blob.
struct LiftedBlobs {
  explicit LiftedBlobs(const DenseBlobs& blobs) {
    for (std::int64_t i = 0; i < blobs.count + kWidth; ++i) {
      const std::int64_t blob = std::min(i, blobs.count - 1);
      const double* position = blobs.positions + 3 * blob;
      const double radius = blobs.radii ? blobs.radii[blob] : blobs.radius;
      const LiftedBlob lifted = lift(position[2], radius, blobs.wall);
      if (blobs.radii) radii.push_back(radius);
      x.push_back(position[0]);
      y.push_back(position[1]);
      z.push_back(lifted.height);
      damping.push_back(lifted.damping);
    }
  }

  std::vector<double> x, y, z, damping, radii;
};

// The blocks of blob `source` with a vector of blobs from `first` on, as [column][row][lane].
template <std::size_t N, bool Wall, class Sizes>
HPCARTIC_INLINE std::array<std::array<V, N>, N> pair_blocks(const Sizes& radius,
                                                            const LiftedBlobs& blobs,
                                                            std::int64_t source, std::int64_t first,
                                                            double scale) {
  const V heights = load(&blobs.z[first]);
  Separation<V> r{load(&blobs.x[first]) - blobs.x[source],
                  load(&blobs.y[first]) - blobs.y[source],
                  heights - blobs.z[source],
                  heights,
                  broadcast(blobs.z[source]),
                  {}};
  if constexpr (Wall) r.image = invert(r.image_squared());
  const auto coupling = pair_mobility<Wall>(radius, r, rpy_anywhere(radius, r));
  std::array<std::array<V, N>, N> columns{};
#pragma GCC unroll 6
  for (std::size_t c = 0; c < N; ++c) {
    std::array<V, N> unit_load{};
    unit_load[c] = scale * blobs.damping[source] * load(&blobs.damping[first]);
    add_response<false>(coupling, r, unit_load, columns[c]);
  }
  return columns;
}

template <int N, bool Wall, bool Unequal, class T>
void fill(const DenseBlobs& blobs, T* matrix, std::int64_t leading) {
  if (blobs.count == 0) return;
  const LiftedBlobs lifted(blobs);
  const Radius<double> radius(blobs.radius);
  const auto sizes = [&]([[maybe_unused]] std::int64_t source,
                         [[maybe_unused]] std::int64_t first) {
    if constexpr (Unequal) {
      return Radii<V>::of(broadcast(lifted.radii[source]), load(&lifted.radii[first]));
    } else {
      return radius;
    }
  };
  const double scale = blobs.scale / (8 * std::numbers::pi);
  for (std::int64_t source = 0; source < blobs.count; ++source) {
    for (std::int64_t first = source; first < blobs.count; first += kWidth) {
      const auto columns = pair_blocks<N, Wall>(sizes(source, first), lifted, source, first, scale);
      const bool whole = first > source && first + kWidth <= blobs.count;
      for (int c = 0; c < N; ++c) {
        T* entries = matrix + (N * source + c) * leading + N * first;
        if (whole) {
          for (int lane = 0; lane < kWidth; ++lane) {
            for (int row = 0; row < N; ++row) entries[N * lane + row] = T(columns[c][row][lane]);
          }
        } else {
          const std::int64_t end = N * std::min<std::int64_t>(kWidth, blobs.count - first);
          for (int k = first == source ? c : 0; k < end; ++k) {
            entries[k] = T(columns[c][k % N][k / N]);
          }
        }
      }
    }
  }
}

template <bool Unequal, class T>
auto choose_form(const DenseBlobs& blobs) {
  if (blobs.torques) return blobs.wall ? fill<6, true, Unequal, T> : fill<6, false, Unequal, T>;
  return blobs.wall ? fill<3, true, Unequal, T> : fill<3, false, Unequal, T>;
}

template <class T>
auto choose(const DenseBlobs& blobs) {
  return blobs.radii ? choose_form<true, T>(blobs) : choose_form<false, T>(blobs);
}

}  // namespace

void fill_mobility_double(const DenseBlobs& blobs, double* matrix, std::int64_t leading) {
  choose<double>(blobs)(blobs, matrix, leading);
}

void fill_mobility_float(const DenseBlobs& blobs, float* matrix, std::int64_t leading) {
  choose<float>(blobs)(blobs, matrix, leading);
}

}  // namespace hpcartic::HPCARTIC_ISA
