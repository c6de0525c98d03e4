// Periods, and boxes around points.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>

namespace hpcartic::neighbours {

using Point = std::array<double, 3>;

inline double dot(const Point& a, const Point& b) {
  return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

// The sides of the periodic box, with 0 along an axis that has no period.
using Period = std::array<double, 3>;

// How many periods a point lies from the box at the origin.
inline Point laps(const double* point, const Period& period) {
  Point count{};
  for (int c = 0; c < 3; ++c) count[c] = period[c] > 0 ? std::floor(point[c] / period[c]) : 0;
  return count;
}

inline Point wrap(const double* point, const Period& period) {
  Point wrapped = laps(point, period);
  for (int c = 0; c < 3; ++c) wrapped[c] = point[c] - wrapped[c] * period[c];
  return wrapped;
}

// Starts out empty.
struct Box {
  static constexpr double kFar = std::numeric_limits<double>::infinity();
  Point low{kFar, kFar, kFar}, high{-kFar, -kFar, -kFar};

  void include(const Box& other) {
    for (int c = 0; c < 3; ++c) {
      low[c] = std::min(low[c], other.low[c]);
      high[c] = std::max(high[c], other.high[c]);
    }
  }
};

// Whether two boxes of wrapped points, or their nearest images, are within `cutoff` of each other.
inline bool within(const Box& a, const Box& b, double cutoff, const Period& period) {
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
