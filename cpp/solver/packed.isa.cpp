#include "solver/packed.hpp"

#include "simd/vector.hpp"
#include "solver/batch.hpp"

namespace hpcartic::HPCARTIC_ISA {
namespace {

using solver::Factors;
using solver::packed_size;
using solver::Vectors;

constexpr int kWidth = kLanes<double>;

// Spelt lane by lane, which GCC 12 turns into one instruction; __builtin_convertvector takes five.
template <class T, int... Lane>
HPCARTIC_INLINE Vec<double> widen(const T* address, std::integer_sequence<int, Lane...>) {
  return Vec<double>{address[Lane]...};
}

template <class T>
HPCARTIC_INLINE Vec<double> load_as_double(const T* address) {
  return widen(address, std::make_integer_sequence<int, kWidth>());
}

// The next two walk from the end of their arrays, which all columns share. Their vectors of x thus
// lie alike from column to column, and a load is served whole by the store before it.

template <class T>
HPCARTIC_INLINE void add_multiple(double* x, double factor, const T* column, std::int64_t length) {
  std::int64_t i = length;
  while (i >= kWidth) {
    i -= kWidth;
    store(x + i, load(x + i) + factor * load_as_double(column + i));
  }
  while (i-- > 0) x[i] += factor * column[i];
}

template <class T>
HPCARTIC_INLINE double dot(const double* x, const T* column, std::int64_t length) {
  Vec<double> even{}, odd{};
  std::int64_t i = length;
  while (i >= 2 * kWidth) {
    i -= 2 * kWidth;
    even += load(x + i) * load_as_double(column + i);
    odd += load(x + i + kWidth) * load_as_double(column + i + kWidth);
  }
  double total = sum(even + odd);
  while (i-- > 0) total += x[i] * column[i];
  return total;
}

template <class T>
void solve_one(const T* column, std::int64_t size, double* x) {
  for (std::int64_t j = 0; j < size; column += size - j, ++j) {
    x[j] /= column[0];
    add_multiple(x + j + 1, -x[j], column + 1, size - j - 1);
  }
  for (std::int64_t j = size - 1; j >= 0; --j) {
    column -= size - j;
    x[j] = (x[j] - dot(x + j + 1, column + 1, size - j - 1)) / column[0];
  }
}

template <class T>
void multiply_one(const T* column, std::int64_t size, double* x) {
  for (std::int64_t j = 0; j < size; column += size - j, ++j) x[j] = dot(x + j, column, size - j);
  for (std::int64_t j = size - 1; j >= 0; --j) {
    column -= size - j;
    add_multiple(x + j + 1, x[j], column + 1, size - j - 1);
    x[j] *= column[0];
  }
}

// Several vectors are worth unpacking the factor for, to solve them by matrix products.
template <class T>
void solve_several(const solver::Lapack& lapack, const T* column, int size, double* vectors,
                   int count, double* square) {
  for (std::int64_t j = 0; j < size; column += size - j, ++j) {
    std::copy_n(column, size - j, square + j * (size + 1));
  }
  int info = 0;
  lapack.dpotrs("L", &size, &count, square, &size, vectors, &size, &info);
}

}  // namespace

template <class T>
void solve_packed(const solver::Lapack& lapack, Factors<T> factors, Vectors vectors) {
  const std::int64_t size = factors.size, count = vectors.per_factor;
  const auto solve = [&](std::int64_t item, double* square) {
    const T* factor = factors.entries + item * packed_size(size);
    double* own = vectors.entries + item * count * size;
    if (count == 1) {
      solve_one(factor, size, own);
    } else {
      solve_several(lapack, factor, static_cast<int>(size), own, static_cast<int>(count), square);
    }
  };
  solver::for_each_item<double>(factors.count, 2.0 * count * size * size,
                                count == 1 ? 0 : size * size, solve);
}

template <class T>
void multiply_packed(Factors<T> factors, Vectors vectors) {
  const std::int64_t size = factors.size, count = vectors.per_factor;
  const auto multiply = [&](std::int64_t item, double*) {
    for (std::int64_t k = 0; k < count; ++k) {
      multiply_one(factors.entries + item * packed_size(size), size,
                   vectors.entries + (item * count + k) * size);
    }
  };
  solver::for_each_item<double>(factors.count, 2.0 * count * size * size, 0, multiply);
}

template void solve_packed(const solver::Lapack&, Factors<float>, Vectors);
template void solve_packed(const solver::Lapack&, Factors<double>, Vectors);
template void multiply_packed(Factors<float>, Vectors);
template void multiply_packed(Factors<double>, Vectors);

}  // namespace hpcartic::HPCARTIC_ISA
