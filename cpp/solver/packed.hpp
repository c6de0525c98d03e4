// Batches of lower-triangular Cholesky factors L, packed column after column.
//
// A factor may be stored in single precision, but is always applied in double, so that the map it
// stands for is linear to round-off.
#pragma once

#include <algorithm>
#include <cstdint>

#include "simd/dispatch.hpp"
#include "solver/lapack.hpp"

namespace hpcartic {
namespace solver {

inline std::int64_t packed_size(std::int64_t size) { return size * (size + 1) / 2; }

// Packs the lower triangle of a column-major square matrix.
template <class T>
void pack(const T* square, std::int64_t size, T* packed) {
  for (std::int64_t column = 0; column < size; ++column) {
    const T* diagonal = square + column * (size + 1);
    packed = std::copy_n(diagonal, size - column, packed);
  }
}

template <class T>
struct Factors {
  const T* entries;  // (count, packed_size(size))
  std::int64_t count;
  std::int64_t size;
};

// Each factor acts in place on its own vectors, (count, per_factor, size).
struct Vectors {
  double* entries;
  std::int64_t per_factor;
};

}  // namespace solver

// `solve_packed` multiplies by the inverse of L L^T, and `multiply_packed` by L L^T.
HPCARTIC_PER_ISA(template <class T>
                 void solve_packed(const solver::Lapack&, solver::Factors<T>, solver::Vectors);
                 template <class T> void multiply_packed(solver::Factors<T>, solver::Vectors);)

}  // namespace hpcartic
