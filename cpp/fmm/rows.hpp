// One term of several expansions side by side in vectors, and small matrices that act on such rows.
// For files compiled once per instruction set.
#pragma once

#include <algorithm>
#include <array>
#include <utility>

#include "fmm/expansion.hpp"
#include "simd/vector.hpp"

namespace hpcartic::HPCARTIC_ISA {

template <class T, int Lanes>
using Wide = typename VectorOf<T, Lanes * sizeof(T)>::type;

using Double4 = Wide<double, 4>;

HPCARTIC_INLINE Double4 load_quad(const fmm::Quad& quad) {
  return *reinterpret_cast<const Double4*>(quad.field);
}

HPCARTIC_INLINE void add_to_quad(fmm::Quad& quad, Double4 value) {
  *reinterpret_cast<Double4*>(quad.field) += value;
}

// Two vectors, so that each matrix element loaded serves two multiplications.
template <class T>
struct Row {
  static constexpr int kPackLanes = std::max(kLanes<T>, 4);
  static constexpr int kQuads = kPackLanes / 2;
  using Pack = Wide<T, kPackLanes>;

  Pack low, high;

  Row() = default;
  HPCARTIC_INLINE Row(Pack first, Pack second) : low(first), high(second) {}
  // Written out because GCC copies a plain structure 16 bytes at a time through the stack, which
  // stalls the next load and makes translations six times slower.
  HPCARTIC_INLINE Row(const Row& other) : low(other.low), high(other.high) {}
  HPCARTIC_INLINE Row& operator=(const Row& other) {
    low = other.low;
    high = other.high;
    return *this;
  }

  HPCARTIC_INLINE friend Row operator+(Row a, Row b) { return {a.low + b.low, a.high + b.high}; }
  HPCARTIC_INLINE friend Row operator-(Row a, Row b) { return {a.low - b.low, a.high - b.high}; }
  HPCARTIC_INLINE friend Row operator*(Row a, Row b) { return {a.low * b.low, a.high * b.high}; }
  HPCARTIC_INLINE friend Row operator*(T a, Row b) { return {a * b.low, a * b.high}; }

  // The row whose quad i is `quad(i)`, a Double4.
  template <class F>
  HPCARTIC_INLINE static Row gather(F quad) {
    return {join<kPackLanes>(quad, 0), join<kPackLanes>(quad, kQuads / 2)};
  }

  // Calls `take(i, quad i)` for each quad.
  template <class F>
  HPCARTIC_INLINE void scatter(F take) const {
    split<kPackLanes>(low, take, 0);
    split<kPackLanes>(high, take, kQuads / 2);
  }

  // Every lane gets the sum over its quad.
  HPCARTIC_INLINE Row quad_sums() const {
    const Row pairs = *this + Row{exchange<1>(low), exchange<1>(high)};
    return pairs + Row{exchange<2>(pairs.low), exchange<2>(pairs.high)};
  }

 private:
  template <int N, class F>
  HPCARTIC_INLINE static Wide<T, N> join(F quad, int first) {
    if constexpr (N == 4) {
      return __builtin_convertvector(quad(first), Wide<T, 4>);
    } else {
      return concatenate(join<N / 2>(quad, first), join<N / 2>(quad, first + N / 8),
                         std::make_index_sequence<N>{});
    }
  }

  template <int N, class F>
  HPCARTIC_INLINE static void split(Wide<T, N> pack, F take, int first) {
    if constexpr (N == 4) {
      take(first, __builtin_convertvector(pack, Double4));
    } else {
      split<N / 2>(slice<0>(pack, std::make_index_sequence<N / 2>{}), take, first);
      split<N / 2>(slice<N / 2>(pack, std::make_index_sequence<N / 2>{}), take, first + N / 8);
    }
  }

  template <class V, std::size_t... I>
  HPCARTIC_INLINE static auto concatenate(V a, V b, std::index_sequence<I...>) {
    return __builtin_shufflevector(a, b, I...);
  }

  template <int First, class V, std::size_t... I>
  HPCARTIC_INLINE static auto slice(V a, std::index_sequence<I...>) {
    return __builtin_shufflevector(a, a, (First + I)...);
  }

  template <int Bit>
  HPCARTIC_INLINE static Pack exchange(Pack a) {
    return [a]<std::size_t... I>(std::index_sequence<I...>) {
      return __builtin_shufflevector(a, a, (I ^ Bit)...);
    }(std::make_index_sequence<kPackLanes>{});
  }
};

// Rows at equal steps in memory.
template <class T>
struct Strided {
  Row<T>* first;
  int step;

  HPCARTIC_INLINE Row<T>& operator[](int i) const { return first[i * step]; }
  HPCARTIC_INLINE Strided from(int i) const { return {first + i * step, step}; }
};

template <int Height, class T>
HPCARTIC_INLINE void multiply_tile(const T* matrix, int column_step, int columns, Strided<T> in,
                                   Strided<T> out) {
  Row<T> sums[Height];
#pragma GCC unroll 8
  for (int i = 0; i < Height; ++i) sums[i] = matrix[i] * in[0];
#pragma GCC unroll 1
  for (int column = 1; column < columns; ++column) {
    matrix += column_step;
    const Row<T> value = in[column];
#pragma GCC unroll 8
    for (int i = 0; i < Height; ++i) sums[i] = sums[i] + matrix[i] * value;
  }
#pragma GCC unroll 8
  for (int i = 0; i < Height; ++i) out[i] = sums[i];
}

// out = matrix in, for a matrix stored by columns. Six rows of sums fill twelve of 16 registers.
template <class T>
HPCARTIC_INLINE void multiply(const T* matrix, int column_step, int rows, int columns,
                              Strided<T> in, Strided<T> out) {
  while (rows > 0) {
    // A tile lower than four waits for its own sums.
    const int height = rows <= 6 ? rows : rows < 10 ? 4 : 6;
    switch (height) {
      case 1:
        multiply_tile<1>(matrix, column_step, columns, in, out);
        break;
      case 2:
        multiply_tile<2>(matrix, column_step, columns, in, out);
        break;
      case 3:
        multiply_tile<3>(matrix, column_step, columns, in, out);
        break;
      case 4:
        multiply_tile<4>(matrix, column_step, columns, in, out);
        break;
      case 5:
        multiply_tile<5>(matrix, column_step, columns, in, out);
        break;
      default:
        multiply_tile<6>(matrix, column_step, columns, in, out);
    }
    matrix += height;
    out = out.from(height);
    rows -= height;
  }
}

}  // namespace hpcartic::HPCARTIC_ISA
