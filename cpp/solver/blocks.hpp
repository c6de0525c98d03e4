// Diagonal blocks of the blob mobility, in units where a lone blob of radius 1 has a mobility of 1.
// A blob's torque and spin are in the units of its own radius.
#pragma once

#include <cstdint>
#include <span>

#include "solver/lapack.hpp"

namespace hpcartic::solver {

struct BlobBlocks {
  const double* positions;  // (count, blobs, 3)
  std::int64_t count;
  std::int64_t blobs;
  bool wall;
  const double* radii;  // (blobs), the same in each block; null if all are 1
};

// Fills one block, (6 blobs, 6 blobs), for a force and a torque on every blob.
void fill_bead_mobility(const BlobBlocks& blocks, std::int64_t item, double* matrix);

// Fills them all.
void fill_bead_mobilities(const BlobBlocks& blocks, double* matrices);

// Gives each block's own flow, without storing its matrix. Both arrays are (count, blobs, 3), or 6
// with torques.
void multiply_blocks(const BlobBlocks& blocks, bool torques, const double* loads, double* products);

// Multiplies each vector, (count, columns), by its matrix, (count, rows, columns).
void multiply_each(const double* matrices, std::int64_t count, std::int64_t rows,
                   std::int64_t columns, const double* vectors, double* products);

// Gives packed Cholesky factors of the rows and columns in `slots`, which ascend: 2 i stands for
// the force on blob i and 2 i + 1 for its torque. Every force must be among them. The diagonal of
// each slot gains spin_slip / radius.
template <class T>
void factor_blocks(const Lapack& lapack, const BlobBlocks& blocks,
                   std::span<const std::int64_t> slots, const double* spin_slip, T* factors);

// Multiplies each block's vector, in place, by that factor, which never leaves the cache. Tells
// whether all were factors of the blocks themselves, which where blobs coincide get a shift.
bool colour_blocks(const Lapack& lapack, const BlobBlocks& blocks,
                   std::span<const std::int64_t> slots, const double* spin_slip, double* vectors);

}  // namespace hpcartic::solver
