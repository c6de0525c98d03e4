// Finds the sources near small groups of targets, with all their periodic images.
//
// Positions lie in the box centred on the origin, and the cutoff may be many periods.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <vector>

#include "geometry/box.hpp"

namespace hpcartic::ewald {

// Points in an order of our choice.
struct SortedPoints {
  std::vector<Vec3> positions;
  std::vector<std::int64_t> rows;  // in the caller's arrays
};

// Orders points by repeated bisection, so that every aligned run of 2, 4 or 8 is compact.
SortedPoints sort_into_groups(const double* positions, std::int64_t count);

// A cell list whose columns along z each have one cell for each of their points. A search thus
// reads one run of points from a column, with little to spare at either end at any density.
class CellColumns {
 public:
  CellColumns(const double* positions, std::int64_t count, const Vec3& period, double cutoff);

  const SortedPoints& points() const { return points_; }
  const Vec3& period() const { return period_; }

  // Calls visit(shift) for each lattice vector that brings the box within the bounds' cutoff.
  template <class Visit>
  void for_each_image(const Box& bounds, double cutoff, Visit visit) const {
    int first[3], last[3];
    for (int axis = 0; axis < 3; ++axis) {
      first[axis] = static_cast<int>(std::floor((bounds.low[axis] - cutoff) / period_[axis] + 0.5));
      last[axis] = static_cast<int>(std::floor((bounds.high[axis] + cutoff) / period_[axis] + 0.5));
    }
    for (int i = first[0]; i <= last[0]; ++i) {
      for (int j = first[1]; j <= last[1]; ++j) {
        for (int k = first[2]; k <= last[2]; ++k) {
          visit(Vec3{i * period_[0], j * period_[1], k * period_[2]});
        }
      }
    }
  }

  // Calls visit(begin, end) for runs of points() that include all within the cutoff of the bounds.
  template <class Visit>
  void for_each_run(const Box& bounds, double cutoff, Visit visit) const {
    const int last_i = column_at(bounds.high[0] + cutoff, 0);
    const int first_j = column_at(bounds.low[1] - cutoff, 1);
    const int last_j = column_at(bounds.high[1] + cutoff, 1);
    for (int i = column_at(bounds.low[0] - cutoff, 0); i <= last_i; ++i) {
      const double spare_x = cutoff * cutoff - squared_gap(bounds, i, 0);
      for (int j = first_j; j <= last_j; ++j) {
        const double spare = spare_x - squared_gap(bounds, j, 1);
        const Column& column = columns_[std::int64_t{i} * counts_[1] + j];
        if (spare < 0 || column.count == 0) continue;
        const double rise = std::sqrt(spare);
        visit(cell_starts_[column.cell_at(bounds.low[2] - rise)],
              cell_starts_[column.cell_at(bounds.high[2] + rise) + 1]);
      }
    }
  }

 private:
  struct Column {
    std::int64_t first = 0, count = 0;
    double bottom = 0, cells_per_length = 0;

    std::int64_t cell_at(double z) const {
      const double top = static_cast<double>(count - 1);
      return first +
             static_cast<std::int64_t>(std::clamp((z - bottom) * cells_per_length, 0., top));
    }
  };

  int column_at(double x, int axis) const {
    const double place = (x + 0.5 * period_[axis]) * columns_per_length_[axis];
    return static_cast<int>(std::clamp(place, 0.0, counts_[axis] - 1.0));
  }

  double squared_gap(const Box& bounds, int column, int axis) const {
    const double side = column * widths_[axis] - 0.5 * period_[axis];
    const double gap =
        std::max(std::max(side - bounds.high[axis], bounds.low[axis] - side - widths_[axis]), 0.0);
    return gap * gap;
  }

  Vec3 period_;
  std::array<int, 2> counts_;
  std::array<double, 2> widths_, columns_per_length_;
  std::vector<Column> columns_;
  std::vector<std::int64_t> cell_starts_;
  SortedPoints points_;
};

}  // namespace hpcartic::ewald
