#include "ewald/cell_columns.hpp"

#include <limits>
#include <numeric>
#include <span>

#include "geometry/bisection.hpp"

namespace hpcartic::ewald {
namespace {

constexpr double kInfinity = std::numeric_limits<double>::infinity();

// Below this many points, handing a half to another thread costs more than it saves.
constexpr int kPointsWorthTask = 4096;

void bisect(std::span<IndexedPoint> points) {
  if (points.size() <= 2) return;
  const std::size_t unit = points.size() > 8 ? 8 : points.size() > 4 ? 4 : 2;
  const std::size_t half = halve(points, unit);
  if (points.size() > kPointsWorthTask) {
#pragma omp task
    bisect(points.first(half));
  } else {
    bisect(points.first(half));
  }
  bisect(points.subspan(half));
}

}  // namespace

SortedPoints sort_into_groups(const double* positions, std::int64_t count) {
  std::vector<IndexedPoint> points = index_points(positions, count);
#pragma omp parallel if (count > kPointsWorthTask)
#pragma omp single
  bisect(points);

  SortedPoints sorted{std::vector<Vec3>(count), std::vector<std::int64_t>(count)};
  std::ranges::transform(points, sorted.positions.begin(), &IndexedPoint::position);
  std::ranges::transform(points, sorted.rows.begin(), &IndexedPoint::index);
  return sorted;
}

CellColumns::CellColumns(const double* positions, std::int64_t count, const Vec3& period,
                         double cutoff)
    : period_(period),
      cell_starts_(count + 1),
      points_{std::vector<Vec3>(count), std::vector<std::int64_t>(count)} {
  // Columns are half the cutoff wide, unless that makes more of them than there are points.
  const double width = std::max(cutoff / 2, std::sqrt(period[0] / (count + 1) * period[1]));
  for (int axis = 0; axis < 2; ++axis) {
    counts_[axis] = static_cast<int>(std::clamp(period[axis] / width, 1.0, count + 1.0));
    widths_[axis] = period[axis] / counts_[axis];
    columns_per_length_[axis] = 1 / widths_[axis];
  }
  columns_.resize(std::int64_t{counts_[0]} * counts_[1], {.bottom = kInfinity});

  std::vector<std::int64_t> cells(count);
  std::vector<double> tops(columns_.size(), -kInfinity);
  for (std::int64_t row = 0; row < count; ++row) {
    const double* const x = positions + 3 * row;
    const std::int64_t index = std::int64_t{column_at(x[0], 0)} * counts_[1] + column_at(x[1], 1);
    cells[row] = index;
    ++columns_[index].count;
    columns_[index].bottom = std::min(columns_[index].bottom, x[2]);
    tops[index] = std::max(tops[index], x[2]);
  }
  for (std::int64_t index = 0, first = 0; Column& column : columns_) {
    column.first = first;
    column.cells_per_length = column.count / std::max(tops[index++] - column.bottom, cutoff);
    first += column.count;
  }

  for (std::int64_t row = 0; row < count; ++row) {
    cells[row] = columns_[cells[row]].cell_at(positions[3 * row + 2]);
    ++cell_starts_[cells[row] + 1];
  }
  std::partial_sum(cell_starts_.begin(), cell_starts_.end(), cell_starts_.begin());
  std::vector<std::int64_t> next = cell_starts_;
  for (std::int64_t row = 0; row < count; ++row) {
    const std::int64_t place = next[cells[row]]++;
    points_.positions[place] = Vec3::from(positions + 3 * row);
    points_.rows[place] = row;
  }
}

}  // namespace hpcartic::ewald
