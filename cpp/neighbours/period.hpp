// Points and boxes in a periodic domain. A period is 0 along an axis that is not periodic.
#pragma once

#include <algorithm>
#include <cmath>

#include "geometry/box.hpp"

namespace hpcartic::neighbours {

// How many periods a point lies from the box at the origin.
inline Vec3 image_index(const double* point, const Vec3& period) {
  Vec3 count{};
  for (int c = 0; c < 3; ++c) count[c] = period[c] > 0 ? std::floor(point[c] / period[c]) : 0;
  return count;
}

inline Vec3 wrap(const double* point, const Vec3& period) {
  Vec3 wrapped = image_index(point, period);
  for (int c = 0; c < 3; ++c) wrapped[c] = point[c] - wrapped[c] * period[c];
  return wrapped;
}

// Whether two boxes of wrapped points, or their nearest images, are within `cutoff` of each other.
inline bool within(const Box& a, const Box& b, double cutoff, const Vec3& period) {
  double squared = 0;
  for (int c = 0; c < 3; ++c) {
    if (a.low[c] > a.high[c] || b.low[c] > b.high[c]) return false;
    double gap = std::max(a.low[c] - b.high[c], b.low[c] - a.high[c]);
    if (period[c] > 0) {
      gap = std::min(gap, period[c] - std::max(a.high[c] - b.low[c], b.high[c] - a.low[c]));
    }
    if (gap > 0) squared += gap * gap;
  }
  return squared <= cutoff * cutoff;
}

}  // namespace hpcartic::neighbours
