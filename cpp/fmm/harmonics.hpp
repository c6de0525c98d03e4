// Real solid harmonics, and the small tables that act on expansions in them.
//
// With P the associated Legendre function (without the Condon-Shortley sign),
//   Y(n, m) + i Y(n, -m) = sqrt(2 (n - m)! / (n + m)!) r^n P(n, m) exp(i m phi),  m > 0,
// and Y(n, 0) = r^n P(n, 0). Rotations are then orthogonal matrices within each degree, and
//   1 / |x - y| = sum Y(n, m)(y) Y(n, m)(x) / |x|^(2n + 1).
// An expansion of order p has the degrees n < p, hence p^2 terms.
#pragma once

#include <array>
#include <vector>

namespace hpcartic::fmm {

inline constexpr int kMaxOrder = 44;
inline constexpr int kMaxTerms = kMaxOrder * kMaxOrder;
inline constexpr int kMaxDegreeTerms = 2 * kMaxOrder - 1;

constexpr int term(int n, int m) { return n * n + n + m; }
constexpr int term_count(int order) { return order * order; }

// One row of a sparse operator on an expansion.
struct Stencil {
  int term[2] = {0, 0};
  double weight[2] = {0, 0};
};

// The x, y and z components of a vector operator, by the term that they produce.
using VectorOperator = std::vector<std::array<Stencil, 3>>;

// For m >= 0, Y(n, m) + i Y(n, -m) = Q(n, m) (x + i y)^m, where Q(m, m) = `first` and
// Q(n, m) = along z Q(n - 1, m) - across r^2 Q(n - 2, m).
struct Recurrence {
  double first;
  std::array<double, kMaxOrder + 1> along, across;
};

// Exchanging x and z keeps a degree's cosine terms apart from its sine terms, and even m apart
// from odd, so its matrix is four square blocks. Each maps every second m from `from` upwards to
// every second m from `to` upwards, and is stored by columns.
struct SwapBlock {
  int size, from, to;
};

constexpr std::array<SwapBlock, 4> swap_blocks(int n) {
  // The lowest m and the count of the cosine (or sine) terms with this parity of m.
  const auto run = [n](bool sine, int parity) {
    const int least = sine && parity == 0 ? 2 : parity;
    const int count = least > n ? 0 : (n - least) / 2 + 1;
    return std::array{sine ? -(least + 2 * (count - 1)) : least, count};
  };
  std::array<SwapBlock, 4> blocks{};
  for (int block = 0; block < 4; ++block) {
    const int sine = block / 2, parity = block % 2;
    const auto [from, size] = run(sine, parity);
    blocks[block] = {size, from, run(sine, (n + parity + sine) % 2)[0]};
  }
  return blocks;
}

// Where a block of degree n begins, if all lie end to end.
constexpr int swap_offset(int n, int block) {
  int offset = 0;
  for (int k = 0; k < 4 * n + block; ++k) {
    const int size = swap_blocks(k / 4)[k % 4].size;
    offset += size * size;
  }
  return offset;
}

template <class T>
struct TranslationTables {
  std::vector<T> swap;
  // From multipole degree n to local degree k along z, at [m][n][k], for unit distance and scales.
  std::vector<T> axial;
};

struct Harmonics {
  VectorOperator local_gradient;      // reads the next higher degree
  VectorOperator multipole_gradient;  // reads the next lower degree
  VectorOperator rotation;            // r x gradient, for both kinds of expansion
  std::array<Recurrence, kMaxOrder> recurrence;
  TranslationTables<float> in_single;
  TranslationTables<double> in_double;
  // sqrt((n + m)! (n - m)!) and its inverse, at [m][n].
  std::array<std::array<double, kMaxOrder>, kMaxOrder> norm, inverse_norm;
};

// Made on first use, in a few milliseconds. They depend on neither geometry nor tolerance.
const Harmonics& harmonics();

}  // namespace hpcartic::fmm
