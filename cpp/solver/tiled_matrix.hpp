// A symmetric matrix in each lane, or its Cholesky factor. For files compiled once per instruction
// set.
#pragma once

#include <algorithm>
#include <cstdint>

#include "simd/vector.hpp"

namespace hpcartic::HPCARTIC_ISA {

// A view of the lower triangle, in tiles of 3 by 3 that are stored row after row.
class TiledMatrix {
 public:
  using V = Vec<double>;
  using Tile = V[3][3];

  static std::int64_t size_for(std::int64_t triples) { return 9 * triples * (triples + 1) / 2; }

  TiledMatrix(V* entries, std::int64_t triples)
      : tiles_(reinterpret_cast<Tile*>(entries)), triples_(triples) {}

  Tile* row(std::int64_t i) const { return tiles_ + i * (i + 1) / 2; }
  V& operator()(std::int64_t i, std::int64_t j) const { return row(i / 3)[j / 3][i % 3][j % 3]; }

  // Adds the product with x to y. It reads all of a diagonal tile.
  void add_product(const V* x, V* y) const {
    for (std::int64_t i = 0; i < triples_; ++i) {
      V sums[3] = {};
      for (std::int64_t j = 0; j < i; ++j) {
        add<false>(row(i)[j], x + 3 * j, sums);
        add<true>(row(i)[j], x + 3 * i, y + 3 * j);
      }
      add<false>(row(i)[i], x + 3 * i, sums);
      for (int a = 0; a < 3; ++a) y[3 * i + a] += sums[a];
    }
  }

  // Adds the product with one triple of x, the j-th, to the first triples of y.
  void add_column_product(std::int64_t j, const V* triple, std::int64_t triples, V* y) const {
    const V x[3] = {triple[0], triple[1], triple[2]};
    for (std::int64_t i = 0; i < j && i < triples; ++i) add<true>(row(j)[i], x, y + 3 * i);
    for (std::int64_t i = j; i < triples; ++i) add<false>(row(i)[j], x, y + 3 * i);
  }

  // Turns it into L, with the diagonal inverted. Gives the lanes in which a pivot was not above
  // `least` plus `share` times its diagonal entry. Their factors are useless.
  Mask<double> factor(double least, V share) const {
    Mask<double> failed{};
    // With 32 registers, two rows share what they read of the rows above.
    constexpr int kRows = kVectorBytes == 64 ? 2 : 1;
    for (std::int64_t top = 0; top < triples_; top += kRows) {
      const std::int64_t end = std::min(top + kRows, triples_),
                         shared = end - top == kRows ? top : 0;
      for (std::int64_t j = 0; j < shared; ++j) factor_tiles<kRows>(top, j, least, share);
      for (std::int64_t i = top; i < end; ++i) {
        for (std::int64_t j = shared; j <= i; ++j) failed |= factor_tiles<1>(i, j, least, share);
      }
    }
    return failed;
  }

  // These two take the factor, and work in place.
  void multiply_by_factor(V* x) const {
    for (std::int64_t i = triples_ - 1; i >= 0; --i) {
      V sums[3] = {};
      for (std::int64_t j = 0; j < i; ++j) add<false>(row(i)[j], x + 3 * j, sums);
      for (int a = 2; a >= 0; --a) {
        for (int b = 0; b < a; ++b) sums[a] += row(i)[i][a][b] * x[3 * i + b];
        x[3 * i + a] = sums[a] + x[3 * i + a] / row(i)[i][a][a];
      }
    }
  }

  void solve(V* x) const {
    for (std::int64_t i = 0; i < triples_; ++i) {
      V sums[3] = {};
      for (std::int64_t j = 0; j < i; ++j) add<false>(row(i)[j], x + 3 * j, sums);
      for (int a = 0; a < 3; ++a) {
        for (int b = 0; b < a; ++b) sums[a] += row(i)[i][a][b] * x[3 * i + b];
        x[3 * i + a] = (x[3 * i + a] - sums[a]) * row(i)[i][a][a];
      }
    }
    for (std::int64_t i = triples_ - 1; i >= 0; --i) {
      V negated[3];
      for (int a = 2; a >= 0; --a) {
        for (int b = a + 1; b < 3; ++b) x[3 * i + a] += row(i)[i][b][a] * negated[b];
        negated[a] = -(x[3 * i + a] *= row(i)[i][a][a]);
      }
      for (std::int64_t j = 0; j < i; ++j) add<true>(row(i)[j], negated, x + 3 * j);
    }
  }

 private:
  // Finishes column j of some rows of tiles. Only a lone row may have reached its diagonal.
  template <int Rows>
  HPCARTIC_INLINE Mask<double> factor_tiles(std::int64_t top, std::int64_t j, double least,
                                            V share) const {
    V sums[3 * Rows][3] = {};
    const Tile *right = row(j), &corner = right[j];
    for (std::int64_t k = 0; k < j; ++k) {
#pragma GCC unroll 3
      for (int b = 0; b < 3; ++b) {
#pragma GCC unroll 6
        for (int a = 0; a < 3 * Rows; ++a) {
          for (int c = 0; c < 3; ++c) sums[a][c] += row(top + a / 3)[k][a % 3][b] * right[k][c][b];
        }
      }
    }
    Mask<double> failed{};
    const bool is_diagonal = Rows == 1 && top == j;
#pragma GCC unroll 6
    for (int a = 0; a < 3 * Rows; ++a) {
      V* own = row(top + a / 3)[j][a % 3];
#pragma GCC unroll 3
      for (int c = 0; c < 3; ++c) {
        if (is_diagonal && c > a) break;
        V rest = own[c] - sums[a][c];
        for (int b = 0; b < c; ++b) rest -= own[b] * corner[c][b];
        if (is_diagonal && c == a) {
          const Mask<double> holds = rest > least + share * own[c];
          failed |= ~holds;
          own[c] = 1 / sqrt(holds ? rest : broadcast(1.0));
        } else {
          own[c] = rest * corner[c][c];
        }
      }
    }
    return failed;
  }

  template <bool Transposed>
  HPCARTIC_INLINE static void add(const Tile& tile, const V* x, V* y) {
    V sums[3] = {y[0], y[1], y[2]};
    for (int b = 0; b < 3; ++b) {
      for (int a = 0; a < 3; ++a) sums[a] += (Transposed ? tile[b][a] : tile[a][b]) * x[b];
    }
    for (int a = 0; a < 3; ++a) y[a] = sums[a];
  }

  Tile* tiles_;
  std::int64_t triples_;
};

}  // namespace hpcartic::HPCARTIC_ISA
