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
    return {join<T, kPackLanes>(quad, 0), join<T, kPackLanes>(quad, kQuads / 2)};
  }

  // Calls `take(i, quad i)` for each quad.
  template <class F>
  HPCARTIC_INLINE void scatter(F take) const {
    split(low, take, 0);
    split(high, take, kQuads / 2);
  }

  // Every lane gets the sum over its quad.
  HPCARTIC_INLINE Row quad_sums() const {
    const Row pairs = *this + Row{exchange<1>(low), exchange<1>(high)};
    return pairs + Row{exchange<2>(pairs.low), exchange<2>(pairs.high)};
  }

 private:
  // Conversions take whole vectors, which is twice as fast as taking each quad.
  template <class U, int N, class F>
  HPCARTIC_INLINE static Wide<U, N> join(F quad, int first) {
    if constexpr (N == 4) {
      return __builtin_convertvector(quad(first), Wide<U, 4>);
    } else if constexpr (std::is_same_v<U, float>) {
      return narrow(join<double, N / 2>(quad, first), join<double, N / 2>(quad, first + N / 8));
    } else {
      return concatenate(quad(first), quad(first + 1));
    }
  }

  template <class V, class F>
  HPCARTIC_INLINE static void split(V pack, F take, int first) {
    constexpr int lanes = sizeof(V) / sizeof(Element<V>);
    if constexpr (lanes == 4) {
      take(first, __builtin_convertvector(pack, Double4));
    } else if constexpr (std::is_same_v<Element<V>, float>) {
      split(widen<0>(pack), take, first);
      split(widen<1>(pack), take, first + lanes / 8);
    } else {
      take(first, half_of<0>(pack));
      take(first + 1, half_of<1>(pack));
    }
  }

  template <int Bit>
  HPCARTIC_INLINE static Pack exchange(Pack a) {
    return [a]<std::size_t... I>(std::index_sequence<I...>) {
      return HPCARTIC_SHUFFLE(a, a, (I ^ Bit)...);
    }(std::make_index_sequence<kPackLanes>{});
  }
};

// As many rows of sums as fill three quarters of the registers.
inline constexpr int kTileHeight = kVectorBytes == 64 ? 12 : 6;

// Sets `Height` rows, out(i), to a matrix that is stored by columns times the rows in(j).
template <int Height, class T, class In, class Out>
HPCARTIC_INLINE void multiply_tile(const T* matrix, int column_step, int columns, In in, Out out) {
  Row<T> sums[Height];
  const Row<T> first = in(0);
#pragma GCC unroll 12
  for (int i = 0; i < Height; ++i) sums[i] = matrix[i] * first;
  for (int column = 1; column < columns; ++column) {
    const Row<T> value = in(column);
#pragma GCC unroll 12
    for (int i = 0; i < Height; ++i) sums[i] = sums[i] + matrix[column * column_step + i] * value;
  }
#pragma GCC unroll 12
  for (int i = 0; i < Height; ++i) out(i) = sums[i];
}

// The height of the first of the fewest tiles that cover some rows. They are kept alike, since a
// tile lower than four waits for its own sums.
constexpr int first_tile_height(int rows) {
  const int tiles = (rows + kTileHeight - 1) / kTileHeight;
  return (rows + tiles - 1) / tiles;
}

// Calls `action` with a number from 1 to `Most` as a constant of its type.
template <int Most, class F>
HPCARTIC_INLINE void with_constant(int number, F action) {
  [&]<int... I>(std::integer_sequence<int, I...>) __attribute__((always_inline)) {
    (void)((number == I + 1 && (action(std::integral_constant<int, I + 1>{}), true)) || ...);
  }(std::make_integer_sequence<int, Most>{});
}

// A square matrix of a fixed size, between every second row of two arrays.
template <int Size, int First = 0, class T>
HPCARTIC_INLINE void multiply_alternate(const T* matrix, const Row<T>* in, Row<T>* out) {
  if constexpr (First < Size) {
    constexpr int height = first_tile_height(Size - First);
    multiply_tile<height>(
        matrix + First, Size, Size, [=](int j) { return in[2 * j]; },
        [=](int i) -> Row<T>& { return out[2 * (First + i)]; });
    multiply_alternate<Size, First + height>(matrix, in, out);
  }
}

}  // namespace hpcartic::HPCARTIC_ISA
