#include "solver/blocks.hpp"

#include <algorithm>
#include <atomic>
#include <cmath>
#include <numbers>
#include <numeric>
#include <stdexcept>
#include <type_traits>
#include <vector>

#include "kernels/blocks.hpp"
#include "kernels/dense.hpp"
#include "kernels/wall.hpp"
#include "solver/batch.hpp"
#include "solver/packed.hpp"
#include "solver/small_copies.hpp"

namespace hpcartic::solver {
namespace {

// A smaller pivot would magnify round-off until the preconditioner was no longer linear.
constexpr double kLeastPivot = 1e-5;

// Past this many rows LAPACK's blocking for the caches wins.
constexpr std::int64_t kLargestInCache = 1000;

// Fills the lower triangle of one block, which has `size` rows.
template <class T>
void fill_block(const BlobBlocks& blocks, std::int64_t item, bool torques, T* matrix,
                std::int64_t size) {
  const DenseBlobs blobs{.positions = blocks.positions + 3 * blocks.blobs * item,
                         .count = blocks.blobs,
                         .radius = 1,
                         .wall = blocks.wall,
                         .torques = torques,
                         .scale = 6 * std::numbers::pi,
                         .radii = blocks.radii};
  fill_mobility(blobs, matrix, size);
  if (!blocks.radii || !torques) return;
  std::vector<T> units(size);
  for (std::int64_t i = 0; i < size; ++i) units[i] = i % 6 < 3 ? 1 : T(blocks.radii[i / 6]);
  for (std::int64_t column = 0; column < size; ++column) {
    for (std::int64_t row = column; row < size; ++row) {
      matrix[row + column * size] *= units[row] * units[column];
    }
  }
}

// Keeps the chosen rows and columns of a lower triangle, in place: no entry moves backwards.
template <class T>
void keep_slots(T* matrix, std::int64_t full_size, std::span<const std::int64_t> slots) {
  const auto size = 3 * std::ssize(slots);
  const auto source = [&](std::int64_t i) { return 3 * slots[i / 3] + i % 3; };
  for (std::int64_t column = 0; column < size; ++column) {
    for (std::int64_t row = column; row < size; ++row) {
      matrix[row + column * size] = matrix[source(row) + source(column) * full_size];
    }
  }
}

template <class T>
bool factor_square(const Lapack& lapack, T* matrix, std::int64_t size, double least_pivot,
                   T* factor) {
  if constexpr (std::is_same_v<T, double>) {
    if (size > kLargestInCache) {
      const bool is_positive = lapack.cholesky(matrix, static_cast<int>(size));
      pack(matrix, size, factor);
      for (std::int64_t i = 0; i < size; ++i) {
        if (!(matrix[i * (size + 1)] > std::sqrt(least_pivot))) return false;
      }
      return is_positive;
    }
  }
  pack(matrix, size, factor);
  return HPCARTIC_DISPATCH(factor_packed<T>)(factor, size, least_pivot);
}

struct BlockFactoring {
  const Lapack& lapack;
  const BlobBlocks& blocks;
  std::span<const std::int64_t> slots;
  const double* spin_slip;
  bool torques = std::ssize(slots) > blocks.blobs;
  std::int64_t size = 3 * std::ssize(slots), full_size = (torques ? 6 : 3) * blocks.blobs;
  double largest = blocks.radii ? *std::max_element(blocks.radii, blocks.radii + blocks.blobs) : 1;

  double operations() const { return (size / 3.0 + 10) * size * size; }
  std::int64_t scratch_size() const { return full_size * full_size; }

  // Factors one block, and tells whether that took no shift. Blobs that coincide make a block
  // singular. A shift then costs iterations, not accuracy.
  template <class T>
  bool operator()(std::int64_t item, T* matrix, T* factor) const {
    for (const double shift : {0.0, 10 * kLeastPivot, 1e3 * kLeastPivot}) {
      fill_block(blocks, item, torques, matrix, full_size);
      if (size < full_size) keep_slots(matrix, full_size, slots);
      for (std::int64_t i = 0; i < size; ++i) {
        // A blob's diagonal goes as 1 / radius.
        const double radius = blocks.radii ? blocks.radii[slots[i / 3] / 2] : 1;
        matrix[i * (size + 1)] += T((shift + spin_slip[i / 3]) / radius);
      }
      if (factor_square(lapack, matrix, size, kLeastPivot / largest, factor)) return shift == 0;
    }
    throw std::invalid_argument("a block of the mobility is not positive definite");
  }
};

}  // namespace

void fill_bead_mobility(const BlobBlocks& blocks, std::int64_t item, double* matrix) {
  const std::int64_t size = 6 * blocks.blobs;
  fill_block(blocks, item, true, matrix, size);
  for (std::int64_t column = 1; column < size; ++column) {
    for (std::int64_t row = 0; row < column; ++row) {
      matrix[row + column * size] = matrix[column + row * size];
    }
  }
}

void fill_bead_mobilities(const BlobBlocks& blocks, double* matrices) {
  const std::int64_t entries = 36 * blocks.blobs * blocks.blobs;
  for_each_item<double>(blocks.count, 10.0 * entries, 0, [&](std::int64_t item, double*) {
    fill_bead_mobility(blocks, item, matrices + item * entries);
  });
}

void multiply_blocks(const BlobBlocks& blocks, bool torques, const double* loads,
                     double* products) {
  const std::int64_t count = blocks.blobs, width = torques ? 6 : 3;
  const auto radius = [&](std::int64_t i) { return blocks.radii ? blocks.radii[i] : 1; };
  const double least = blocks.radii ? *std::min_element(blocks.radii, blocks.radii + count) : 1;
  const auto multiply = [&](std::int64_t item, double* x) {
    double *f = x + 3 * count, *u = f + width * count, *units = u + width * count;
    for (std::int64_t i = 0; i < count; ++i) {
      const double* position = blocks.positions + 3 * (item * count + i);
      for (int c = 0; c < 3; ++c) x[c * count + i] = position[c];
      const LiftedBlob lifted = lift(position[2], radius(i), blocks.wall);
      x[2 * count + i] = lifted.height;
      units[2 * i] = lifted.damping;
      units[2 * i + 1] = units[2 * i] * radius(i);
      for (int c = 0; c < width; ++c) {
        f[c * count + i] = units[2 * i + c / 3] * loads[(item * count + i) * width + c];
        u[c * count + i] = 0;
      }
    }
    HPCARTIC_DISPATCH(add_own_flow)({least, blocks.wall, torques, torques},
                                    {x, f, u, count, count, blocks.radii});
    for (std::int64_t i = 0; i < count; ++i) {
      for (int c = 0; c < width; ++c) {
        products[(item * count + i) * width + c] = 0.75 * units[2 * i + c / 3] * u[c * count + i];
      }
    }
  };
  for_each_item<double>(blocks.count, 20.0 * width * count * count, (5 + 2 * width) * count,
                        multiply);
}

void multiply_each(const double* matrices, std::int64_t count, std::int64_t rows,
                   std::int64_t columns, const double* vectors, double* products) {
  constexpr int kSums = 6;  // under way at once; a block's size is usually a multiple
  constexpr int kAhead = 256;
  for_each_item<double>(count, 2.0 * rows * columns, 0, [&](std::int64_t item, double*) {
    const double* vector = vectors + item * columns;
    for (std::int64_t row = item * rows; row < (item + 1) * rows; ++row) {
      const double* entries = matrices + row * columns;
      double sums[kSums] = {};
      std::int64_t j = 0;
      for (; j + kSums <= columns; j += kSums) {
        __builtin_prefetch(entries + j + kAhead);
        for (int k = 0; k < kSums; ++k) sums[k] += entries[j + k] * vector[j + k];
      }
      for (; j < columns; ++j) sums[0] += entries[j] * vector[j];
      products[row] = std::reduce(sums, sums + kSums);
    }
  });
}

template <class T>
void factor_blocks(const Lapack& lapack, const BlobBlocks& blocks,
                   std::span<const std::int64_t> slots, const double* spin_slip, T* factors) {
  const BlockFactoring factoring{lapack, blocks, slots, spin_slip};
  for_each_item<T>(blocks.count, factoring.operations(), factoring.scratch_size(),
                   [&](std::int64_t item, T* scratch) {
                     factoring(item, scratch, factors + item * packed_size(factoring.size));
                   });
}

bool colour_blocks(const Lapack& lapack, const BlobBlocks& blocks,
                   std::span<const std::int64_t> slots, const double* spin_slip, double* vectors) {
  const BlockFactoring factoring{lapack, blocks, slots, spin_slip};
  if (suits_lanes(blocks.count, std::ssize(slots))) {
    const double least_pivot = kLeastPivot / factoring.largest;
    return HPCARTIC_DISPATCH(colour_in_lanes)(blocks, slots, spin_slip, least_pivot, vectors);
  }
  const std::int64_t size = factoring.size;
  std::atomic<bool> is_exact = true;
  const auto colour = [&](std::int64_t item, double* factor) {
    if (!factoring(item, factor + packed_size(size), factor)) is_exact = false;
    HPCARTIC_DISPATCH(multiply_by_factor<double>)({factor, 1, size}, {vectors + item * size, 1});
  };
  for_each_item<double>(blocks.count, factoring.operations(),
                        packed_size(size) + factoring.scratch_size(), colour);
  return is_exact;
}

template void factor_blocks(const Lapack&, const BlobBlocks&, std::span<const std::int64_t>,
                            const double*, float*);
template void factor_blocks(const Lapack&, const BlobBlocks&, std::span<const std::int64_t>,
                            const double*, double*);

}  // namespace hpcartic::solver
