// The loops of the spectral Ewald engine.
#include <nanobind/stl/array.h>
#include <nanobind/stl/complex.h>
#include <nanobind/stl/optional.h>

#include <optional>

#include "bindings/arrays.hpp"
#include "ewald/grid_points.hpp"
#include "ewald/modes.hpp"
#include "ewald/real_space.hpp"
#include "ewald/transform.hpp"

namespace hpcartic::bindings {
namespace {

using namespace ewald;
using Spectrum = Output<std::complex<double>, -1, -1, 3>;
using WindowTable = Input<double, -1, kMaxWidth>;
using Curvature = std::optional<WindowTable>;

// Nodes along a side of the grid, and periodic images along an axis, are numbered by an int.
constexpr int kLongestSide = 1 << 28;

void make_grid_points(GridPoints* self, Points coordinates, std::array<int, 3> shape,
                      int first_plane, int plane_count, std::optional<Points> faxen) {
  if (faxen) require_shape(*faxen, "faxen", {rows(coordinates), 3});
  require(shape[0] > 0 && shape[1] > 0 && shape[2] >= kMaxWidth, "the grid is too small");
  require(std::ranges::max(shape) <= kLongestSide, "the grid is too large");
  require(first_plane >= 0 && plane_count >= 0 && plane_count <= shape[0] - first_plane,
          "the slab must lie in the grid");
  nb::gil_scoped_release unlocked;
  new (self) GridPoints(coordinates.data(), faxen ? faxen->data() : nullptr, rows(coordinates),
                        {shape, first_plane, plane_count});
}

template <class Vectors, class Grid>
Window checked_window(const GridPoints& points, int width, const WindowTable& table,
                      const Vectors& vectors, int column, const Grid& grid,
                      const Curvature& curvature) {
  const Slab& slab = points.slab;
  require(width >= kMinWidth && width <= kMaxWidth, "the window's width is out of range");
  require(rows(table) > 0, "the window's table is empty");
  require(rows(vectors) == std::ssize(points.points), "there must be one row for each point");
  require(column >= 0 && column + 3u <= vectors.shape(1), "the column is out of range");
  require_shape(grid, "grid", {slab.plane_count, slab.shape[1], slab.shape[2], 3});
  if (curvature) {
    require_shape(*curvature, "curvature", {rows(table), kMaxWidth});
    require(points.faxen.size() == points.points.size(), "a curvature needs points with radii");
  }
  return {width, static_cast<int>(rows(table)), table.data(),
          curvature ? curvature->data() : nullptr};
}

void spread_vectors(const GridPoints& points, int width, WindowTable table,
                    Input<double, -1, -1> vectors, int column, Output<double, -1, -1, -1, 3> grid,
                    Curvature curvature) {
  const Window window = checked_window(points, width, table, vectors, column, grid, curvature);
  nb::gil_scoped_release unlocked;
  HPCARTIC_DISPATCH(spread)(points, window, vectors.data() + column, vectors.shape(1), grid.data());
}

void interpolate_vectors(const GridPoints& points, int width, WindowTable table,
                         Output<double, -1, -1> vectors, int column,
                         Input<double, -1, -1, -1, 3> grid, Curvature curvature) {
  const Window window = checked_window(points, width, table, vectors, column, grid, curvature);
  nb::gil_scoped_release unlocked;
  HPCARTIC_DISPATCH(interpolate)
  (points, window, grid.data(), vectors.data() + column, vectors.shape(1));
}

void scale_spectra(Points along, Points across, Input<double, -1, -1> weights,
                   Input<double, 2, -1, -1> source_factors, Input<double, 2, -1, -1> target_factors,
                   Spectrum forces, std::optional<Spectrum> torques) {
  const std::int64_t length = rows(along), lines = rows(across);
  require_shape(weights, "weights", {length / 2 + 1, lines});
  require_shape(source_factors, "source_factors", {2, length / 2 + 1, lines});
  require_shape(target_factors, "target_factors", {2, length / 2 + 1, lines});
  require_shape(forces, "forces", {length, lines, 3});
  if (torques) require_shape(*torques, "torques", {length, lines, 3});
  nb::gil_scoped_release unlocked;
  scale_modes({length, lines, along.data(), across.data(), weights.data(), source_factors.data(),
               target_factors.data()},
              forces.data(), torques ? torques->data() : nullptr);
}

struct Neighbours {
  Neighbours(const Points& source_points, const Points& target_points, Vec3 period, double cutoff)
      : sources(source_points.data(), rows(source_points), period, cutoff),
        targets(sort_into_groups(target_points.data(), rows(target_points))),
        lists(HPCARTIC_DISPATCH(list_sources)(sources, targets, cutoff)) {}

  CellColumns sources;
  SortedPoints targets;
  SourceLists lists;
};

void require_cutoff(double cutoff, Vec3 period) {
  require(cutoff > 0 && cutoff < kLongestSide * std::min({period.x, period.y, period.z}),
          "the cutoff must be positive, and below 2^28 periods");
}

void make_neighbours(Neighbours* self, Points sources, Points targets, std::array<double, 3> sides,
                     double cutoff) {
  require(std::ranges::all_of(sides, is_positive), "periods must be positive and finite");
  const Vec3 period = Vec3::from(sides.data());
  require_cutoff(cutoff, period);
  require(rows(sources) < INT32_MAX, "a rank can have at most 2^31 sources");
  for (const Points& points : {sources, targets}) {
    for (std::size_t i = 0; i < points.size(); ++i) {
      require(std::abs(points.data()[i]) <= sides[i % 3] / 2, "positions must be wrapped");
    }
  }
  nb::gil_scoped_release unlocked;
  new (self) Neighbours(sources, targets, period, cutoff);
}

void add_pairs(const Neighbours& near, double blob_radius, bool point_targets, double cutoff,
               Input<double, -1, -1> series, Input<double, -1, -1> loads,
               Output<double, -1, -1> motion, Radii source_radii, Radii target_radii) {
  const bool torques = has_torques(loads, std::ssize(near.sources.points().rows));
  const double* of_sources = checked_radii(source_radii, rows(loads));
  const double* of_targets = checked_radii(target_radii, std::ssize(near.targets.rows), true);
  require(!of_sources == !of_targets, "sources and targets must both have radii, or neither");
  require(is_positive(blob_radius), "the radius must be positive and finite");
  require_shape(series, "series",
                {rows(series), of_sources ? int{kUnequalRadialCount} : int{kRadialCount}});
  require(!of_sources || rows(series) <= kMaxTerms, "the series is too long");
  require_cutoff(cutoff, near.sources.period());
  require(torques || !point_targets, "point targets need loads with torques");
  require(rows(series) > 0 && rows(series) % 2 == 0, "the series must have an even length");
  require_shape(motion, "motion", {std::ssize(near.targets.rows), torques ? 6 : 3});
  nb::gil_scoped_release unlocked;
  HPCARTIC_DISPATCH(add_real_space)
  ({near.sources, near.targets, near.lists, blob_radius, point_targets, torques, cutoff,
    series.data(), static_cast<int>(rows(series)), loads.data(), motion.data(), of_sources,
    of_targets});
}

Result<double> count_pairs(const Neighbours& near, double cutoff) {
  require_cutoff(cutoff, near.sources.period());
  auto counts = zeros<double>({std::ssize(near.targets.rows)});
  nb::gil_scoped_release unlocked;
  HPCARTIC_DISPATCH(count_neighbours)(near.sources, near.targets, cutoff, counts.data());
  return counts;
}

int checked_length(std::size_t length) {
  require(length > 0 && length <= kLongestSide, "a transform is too short or too long");
  std::size_t rest = length;
  for (const std::size_t prime : {2, 3, 5}) {
    while (rest % prime == 0) rest /= prime;
  }
  require(rest == 1, "a transform's length has a prime factor above 5");
  return int(length);
}

using Values = Output<double, -1, -1, -1, 3>;
using LineIndices = Input<std::int64_t, -1>;

Planes checked_planes(const Values& values, const LineIndices& line_rows,
                      const LineIndices& line_columns, const Spectrum& modes) {
  require(rows(values) <= kLongestSide, "the grid is too large");
  const Planes planes{int(rows(values)),
                      checked_length(values.shape(1)),
                      checked_length(values.shape(2)),
                      line_rows.data(),
                      line_columns.data(),
                      rows(line_rows)};
  require_shape(line_columns, "line_columns", {planes.lines});
  require_shape(modes, "modes", {planes.count, planes.lines, 3});
  require(planes.rows % 2 == 0, "the number of rows must be even");
  require(all_below(line_rows, planes.rows) && all_below(line_columns, planes.columns / 2) &&
              !std::ranges::count(span_of(line_rows), planes.rows / 2),
          "a line is not below Nyquist's wavenumber");
  return planes;
}

void to_modes(Values values, LineIndices line_rows, LineIndices line_columns, Spectrum modes) {
  const Planes planes = checked_planes(values, line_rows, line_columns, modes);
  without_gil([&] { HPCARTIC_DISPATCH(planes_to_modes)(planes, values.data(), modes.data()); });
}

void to_planes(Values values, LineIndices line_rows, LineIndices line_columns, Spectrum modes) {
  const Planes planes = checked_planes(values, line_rows, line_columns, modes);
  without_gil([&] { HPCARTIC_DISPATCH(modes_to_planes)(planes, modes.data(), values.data()); });
}

void transform_spectrum(Spectrum modes, bool is_inverse) {
  const int length = checked_length(modes.shape(0));
  without_gil([&] {
    HPCARTIC_DISPATCH(transform_lines)(modes.data(), length, 3 * modes.shape(1), is_inverse);
  });
}

}  // namespace

void bind_ewald(nb::module_ m) {
  m.attr("MIN_WIDTH") = kMinWidth;
  m.attr("MAX_WIDTH") = kMaxWidth;
  nb::class_<GridPoints>(m, "GridPoints")
      .def("__init__", &make_grid_points, "coordinates"_a, "shape"_a, "first_plane"_a,
           "plane_count"_a, "faxen"_a = nb::none())
      .def("spread", &spread_vectors, "width"_a, "table"_a, "vectors"_a, "column"_a,
           "grid"_a.noconvert(), "curvature"_a = nb::none())
      .def("interpolate", &interpolate_vectors, "width"_a, "table"_a, "vectors"_a.noconvert(),
           "column"_a, "grid"_a, "curvature"_a = nb::none());
  nb::class_<Neighbours>(m, "Neighbours")
      .def("__init__", &make_neighbours, "sources"_a, "targets"_a, "period"_a, "cutoff"_a)
      .def("add", &add_pairs, "blob_radius"_a, "point_targets"_a, "cutoff"_a, "series"_a, "loads"_a,
           "motion"_a.noconvert(), "source_radii"_a = nb::none(), "target_radii"_a = nb::none())
      .def("count", &count_pairs, "cutoff"_a);
  m.def("planes_to_modes", &to_modes, "values"_a.noconvert(), "line_rows"_a, "line_columns"_a,
        "modes"_a.noconvert());
  m.def("modes_to_planes", &to_planes, "values"_a.noconvert(), "line_rows"_a, "line_columns"_a,
        "modes"_a.noconvert());
  m.def("transform_lines", &transform_spectrum, "modes"_a.noconvert(), "is_inverse"_a);
  m.def("scale_modes", &scale_spectra, "along"_a, "across"_a, "weights"_a, "source_factors"_a,
        "target_factors"_a, "forces"_a.noconvert(), "torques"_a.noconvert() = nb::none());
}

}  // namespace hpcartic::bindings
