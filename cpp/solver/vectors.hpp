// The level 1 and 2 operations on short vectors that stay in the cache.
#pragma once

#include <cmath>
#include <cstdint>
#include <span>
#include <vector>

#include "simd/dispatch.hpp"

namespace hpcartic {
namespace solver {

using Numbers = std::vector<double>;

// By rows, which are `stride` apart.
struct MatrixView {
  const double* entries;
  std::int64_t rows, columns, stride;
};

}  // namespace solver

// `add_row_products` adds x A to y, for `count` pairs of rows x and y that are `stride` apart.
HPCARTIC_PER_ISA(double inner_product(const double* x, const double* y, std::int64_t size);
                 void add_multiple(double weight, const double* x, double* y, std::int64_t size);
                 void add_row_products(const solver::MatrixView& matrix, const double* x, double* y,
                                       std::int64_t count, std::int64_t stride);)

namespace solver {

inline double dot(std::span<const double> x, const double* y) {
  return HPCARTIC_DISPATCH(inner_product)(x.data(), y, std::ssize(x));
}

inline double norm(std::span<const double> x) { return std::sqrt(dot(x, x.data())); }

inline void add(double weight, std::span<const double> x, double* y) {
  HPCARTIC_DISPATCH(add_multiple)(weight, x.data(), y, std::ssize(x));
}

// Takes from x its parts along some orthonormal rows, by modified Gram-Schmidt, and gives them.
inline void orthogonalise(const double* basis, std::int64_t count, std::span<double> x,
                          double* parts) {
  for (std::int64_t k = 0; k < count; ++k) {
    const std::span row(basis + k * x.size(), x.size());
    parts[k] = dot(row, x.data());
    add(-parts[k], row, x.data());
  }
}

// Solves R y = b in place. The upper triangle R is stored by columns, each down to its diagonal.
inline void substitute_back(const double* triangle, std::int64_t size, double* b) {
  for (std::int64_t k = size - 1; k >= 0; --k) {
    const double* column = triangle + k * (k + 1) / 2;
    b[k] /= column[k];
    for (std::int64_t i = 0; i < k; ++i) b[i] -= column[i] * b[k];
  }
}

}  // namespace solver
}  // namespace hpcartic
