// The correction between two kinds of sphere, as pair_table.py tabulates it.
#pragma once

#include <cstdint>
#include <numbers>
#include <vector>

#include "lubrication/axial.hpp"

namespace hpcartic::lubrication {

// Cubic pieces of `Count` matrices, between evenly spaced nodes. The last piece goes on.
template <int Count>
struct Spline {
  using Values = std::array<Axial, Count>;
  using Piece = std::array<Values, 4>;  // from the highest power down

  double first, step;
  std::vector<Piece> pieces;

  Values operator()(double x) const {
    const auto number = std::clamp<std::int64_t>((x - first) / step, 0, std::ssize(pieces) - 1);
    const Piece& c = pieces[number];
    const double h = x - first - number * step;
    Values values;
    for (int k = 0; k < Count; ++k)
      values[k] = h * (h * (h * c[0][k] + c[1][k]) + c[2][k]) + c[3][k];
    return values;
  }
};

// Gaps are in radii of the first sphere, and the splines are in their logarithm.
struct PairTable {
  double least_gap, whole_until, reach;
  Spline<1> root;       // of Z, which resists the relative motion
  Spline<4> blob_root;  // of the blobs' own excess resistance, 2 x 2 blocks by rows

  double logarithm(double gap) const { return std::log(std::clamp(gap, least_gap, reach)); }

  // As in fading.py.
  double amplitude(double gap) const {
    if (gap <= whole_until) return 1;
    if (gap >= reach) return 0;
    return std::cos(std::numbers::pi / 2 * (gap - whole_until) / (reach - whole_until));
  }
};

}  // namespace hpcartic::lubrication
