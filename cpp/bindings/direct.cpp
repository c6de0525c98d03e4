// Sums over all pairs, and dense matrices.
#include "kernels/direct.hpp"

#include "bindings/arrays.hpp"
#include "kernels/dense.hpp"
#include "kernels/tiles.hpp"

namespace hpcartic::bindings {
namespace {

// A column for each blob, with rows for its position, its radius if the blobs are unequal, its load
// and its velocity. It may be a slice of the columns of a larger table.
using Table = nb::ndarray<double, nb::ndim<2>, nb::device::cpu>;

using Summaries = Input<double, -1, kColumns<TileSummary>>;

struct Kernel : PairKernel {
  bool unequal;
};

Block as_block(const Kernel& kernel, const Table& table, int loads, int velocities) {
  const int first_load = 3 + kernel.unequal;
  const std::int64_t count = static_cast<std::int64_t>(table.shape(1)), stride = table.stride(0);
  require_shape(table, "a table", {first_load + loads + velocities, count});
  if (count == 0) return {};
  require(stride >= count && (count == 1 || table.stride(1) == 1),
          "the rows of a table must be contiguous");
  double* data = table.data();
  return {data,
          loads ? data + first_load * stride : nullptr,
          velocities ? data + (first_load + loads) * stride : nullptr,
          stride,
          count,
          kernel.unequal ? data + 3 * stride : nullptr};
}

Block as_blobs(const Kernel& kernel, const Table& table) {
  const int components = kernel.torques ? 6 : 3;
  return as_block(kernel, table, components, components);
}

void make_kernel(Kernel* kernel, double radius, bool wall, bool torques, bool single,
                 bool unequal) {
  require(is_positive(radius), "the radius must be positive and finite");
  new (kernel) Kernel{{radius, wall, torques, torques, false, single}, unequal};
}

void add_flow(Kernel kernel, Table targets, Table sources, bool points) {
  kernel.spins = true;
  kernel.point_targets = points;
  direct::sum_flow(kernel, as_block(kernel, targets, 0, 6),
                   as_block(kernel, sources, kernel.torques ? 6 : 3, 0));
}

void add_mutual_flow(const Kernel& kernel, Table first, Table second) {
  direct::sum_mutual_flow(kernel, as_blobs(kernel, first), as_blobs(kernel, second));
}

void add_own_flow(const Kernel& kernel, Table blobs) {
  direct::sum_own_flow(kernel, as_blobs(kernel, blobs));
}

Result<std::int64_t> tile_order(Points points) {
  require(is_finite(points), "positions must be finite");
  auto order = zeros<std::int64_t>({rows(points)});
  nb::gil_scoped_release unlocked;
  order_in_tiles(points.data(), rows(points), order.data());
  return order;
}

Result<double> tile_summaries(Points points) {
  auto tiles = zeros<double>({(rows(points) + kTileSize - 1) / kTileSize, kColumns<TileSummary>});
  nb::gil_scoped_release unlocked;
  summarise_tiles(points.data(), rows(points), rows_of<TileSummary>(tiles).data());
  return tiles;
}

Result<double> tile_column_norms(Summaries own, Summaries all, double radius) {
  auto column_norms = zeros<double>({rows(own)});
  nb::gil_scoped_release unlocked;
  estimate_column_norms(rows_of<TileSummary>(own), rows_of<TileSummary>(all), radius,
                        column_norms.data());
  return column_norms;
}

double squares_of_runs(Input<double, -1> weights, Input<double, -1, -1> loads, int run) {
  const auto width = static_cast<int>(loads.shape(1));
  require((width == 3 || width == 6) && run > 0, "loads must have 3 or 6 columns, and runs a row");
  require_shape(weights, "weights", {rows(loads)});
  return weighted_squares(span_of(weights), loads.data(), width, run);
}

template <class T>
void fill_upper_triangle(Points positions, double radius, bool wall, bool torques,
                         Output<T, -1, -1> matrix) {
  const std::int64_t size = (torques ? 6 : 3) * rows(positions);
  require_shape(matrix, "matrix", {size, size});
  require(is_positive(radius), "the radius must be positive and finite");
  fill_mobility({positions.data(), rows(positions), radius, wall, torques}, matrix.data(), size);
}

}  // namespace

void bind_direct(nb::module_ m) {
  const nb::call_guard<nb::gil_scoped_release> unlocked;
  m.attr("TILE_SIZE") = kTileSize;
  nb::class_<Kernel>(m, "Kernel")
      .def("__init__", &make_kernel, "radius"_a, "wall"_a, "torques"_a, "single"_a,
           "unequal"_a = false);
  m.def("add_flow", &add_flow, "kernel"_a, "targets"_a.noconvert(), "sources"_a.noconvert(),
        "points"_a, unlocked);
  m.def("add_mutual_flow", &add_mutual_flow, "kernel"_a, "first"_a.noconvert(),
        "second"_a.noconvert(), unlocked);
  m.def("add_own_flow", &add_own_flow, "kernel"_a, "blobs"_a.noconvert(), unlocked);
  m.def("tile_order", &tile_order, "points"_a);
  m.def("tile_summaries", &tile_summaries, "points"_a);
  m.def("tile_column_norms", &tile_column_norms, "own"_a, "everyone"_a, "radius"_a);
  m.def("weighted_squares", &squares_of_runs, "weights"_a, "loads"_a, "run"_a);
  m.def("fill_upper_triangle", &fill_upper_triangle<double>, "positions"_a, "radius"_a, "wall"_a,
        "torques"_a, "matrix"_a.noconvert(), unlocked);
  m.def("fill_upper_triangle", &fill_upper_triangle<float>, "positions"_a, "radius"_a, "wall"_a,
        "torques"_a, "matrix"_a.noconvert(), unlocked);
}

}  // namespace hpcartic::bindings
