#include "solver/vectors.hpp"

#include "simd/vector.hpp"

namespace hpcartic::HPCARTIC_ISA {
namespace {

using V = Vec<double>;
constexpr int kWidth = kLanes<double>;

// Does `Parts` vectors of columns from `first` on, for `Count` rows x. A lone part may be short.
template <int Count, int Parts>
HPCARTIC_INLINE void add_strip(const solver::MatrixView& matrix, std::int64_t first,
                               const double* x, double* y, std::int64_t stride) {
  const int lanes = Parts > 1 ? kWidth : static_cast<int>(matrix.columns - first);
  V sums[Count][Parts] = {};
  const double* entries = matrix.entries + first;
  for (std::int64_t k = 0; k < matrix.rows; ++k, entries += matrix.stride) {
    for (int p = 0; p < Parts; ++p) {
      const V part = load_first(entries + p * kWidth, lanes, 0);
      for (int n = 0; n < Count; ++n) sums[n][p] += part * x[n * stride + k];
    }
  }
  for (int n = 0; n < Count; ++n) {
    for (int p = 0; p < Parts; ++p) {
      double* part = y + n * stride + first + p * kWidth;
      store_first(part, lanes, load_first(part, lanes, 0) + sums[n][p]);
    }
  }
}

template <int Count>
void add_rows(const solver::MatrixView& matrix, const double* x, double* y, std::int64_t stride) {
  constexpr int kParts = 4;
  std::int64_t first = 0;
  for (; first + kParts * kWidth <= matrix.columns; first += kParts * kWidth) {
    add_strip<Count, kParts>(matrix, first, x, y, stride);
  }
  for (; first < matrix.columns; first += kWidth) add_strip<Count, 1>(matrix, first, x, y, stride);
}

}  // namespace

double inner_product(const double* x, const double* y, std::int64_t size) {
  constexpr int kParts = 4;
  V sums[kParts] = {};
  std::int64_t i = 0;
  for (; i + kParts * kWidth <= size; i += kParts * kWidth) {
    for (int p = 0; p < kParts; ++p) sums[p] += load(x + i + p * kWidth) * load(y + i + p * kWidth);
  }
  for (; i < size; i += kWidth) {
    const int lanes = static_cast<int>(size - i);
    sums[0] += load_first(x + i, lanes, 0) * load_first(y + i, lanes, 0);
  }
  return sum(sums[0] + sums[1] + sums[2] + sums[3]);
}

void add_multiple(double weight, const double* x, double* y, std::int64_t size) {
  std::int64_t i = 0;
  for (; i + kWidth <= size; i += kWidth) store(y + i, load(y + i) + weight * load(x + i));
  for (; i < size; ++i) y[i] += weight * x[i];
}

// Three rows at a time fill sixteen registers, and share the cost of reading the matrix.
void add_row_products(const solver::MatrixView& matrix, const double* x, double* y,
                      std::int64_t count, std::int64_t stride) {
  for (; count >= 3; count -= 3, x += 3 * stride, y += 3 * stride)
    add_rows<3>(matrix, x, y, stride);
  if (count == 2) add_rows<2>(matrix, x, y, stride);
  if (count == 1) add_rows<1>(matrix, x, y, stride);
}

}  // namespace hpcartic::HPCARTIC_ISA
