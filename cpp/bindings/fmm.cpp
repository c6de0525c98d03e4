// The fast multipole method. See hpcartic/mobility/fmm for the order of the calls.
#include <nanobind/stl/array.h>
#include <nanobind/stl/tuple.h>

#include "bindings/fmm_ranks.hpp"
#include "fmm/plan.hpp"
#include "simd/dispatch.hpp"

namespace hpcartic::bindings {
namespace {

using namespace fmm;
using Loads = Input<double, -1, -1>;
using Velocities = Output<double, -1, -1>;
using Covers = Input<double, -1, kCoverSize, kColumns<CoverBox>>;

// Beyond this the squares of distances, and those between periodic copies, could overflow.
constexpr double kFarthest = 1e100;

int load_width(const Loads& loads, std::int64_t count) { return has_torques(loads, count) ? 6 : 3; }

// Spins come with torques, and always at separate targets.
int velocity_width(const Plan& plan, const Velocities& velocities) {
  const int width = velocities.shape(1) == 3 && &plan.own == &plan.targets ? 3 : 6;
  require_shape(velocities, "velocities", {std::ssize(plan.targets.points), width});
  return width;
}

void make_settings(Settings* settings, double blob_radius, double target_radius, bool wall,
                   std::array<double, 2> period, double tolerance, double opening_angle) {
  require(is_positive(blob_radius) && is_positive(tolerance),
          "the radius and the tolerance must be positive and finite");
  require(target_radius == 0 || is_positive(target_radius), "targets must be points or blobs");
  require(is_bounded(period, kFarthest) && period[0] >= 0 && period[1] >= 0,
          "periods must be from 0 to 1e100");
  require(opening_angle > 0 && opening_angle < 1, "the opening angle must be between 0 and 1");
  new (settings) Settings{blob_radius, target_radius, wall, period, tolerance, opening_angle};
  require(wall || !settings->periodic(), "periodic sums need the wall");
}

void make_tree(Tree* tree, Points points, int leaf_size, double leaf_radius, double least_radius,
               double blob_radius, Radii radii) {
  require(blob_radius == 0 || is_positive(blob_radius), "the radius must be finite, and 0 or more");
  const double* each = checked_radii(radii, rows(points), true);
  require(is_positive(least_radius), "the least radius must be positive and finite");
  require(is_bounded(points, kFarthest), "positions must be below 1e100");
  nb::gil_scoped_release unlocked;
  new (tree) Tree(rows_of<Vec3>(points), each, blob_radius, {leaf_size, leaf_radius, least_radius});
}

auto essential_cells(const Tree& tree, Covers covers, const Settings& settings) {
  std::vector<RemoteCell> cells;
  std::vector<std::int64_t> numbers, counts(rows(covers));
  without_gil([&] {
    for (std::int64_t other = 0; other < rows(covers); ++other) {
      const auto boxes = rows_of<CoverBox>(covers).subspan(other * kCoverSize, kCoverSize);
      const std::int64_t before = std::ssize(cells);
      append_essential_cells(tree, boxes, settings, cells, numbers);
      counts[other] = std::ssize(cells) - before;
    }
  });
  return std::tuple(table_of(cells), vector_of(std::move(numbers)), vector_of(std::move(counts)));
}

Result<std::int64_t> cell_ranges(const Tree& tree) {
  std::vector<std::int64_t> ranges;
  for (const Cell& cell : tree.cells) ranges.insert(ranges.end(), {cell.first, cell.count});
  return to_numpy(std::move(ranges), {std::ssize(tree.cells), 2});
}

void make_plan(Plan* plan, const Tree& own, const Tree& targets,
               Input<double, -1, kColumns<RemoteCell>> remote, Numbers counts,
               Input<std::int64_t, -1, 2> joins, const Settings& settings) {
  std::int64_t uncounted = rows(remote);
  for (const std::int64_t count : span_of(counts)) {
    uncounted = count > 0 && count <= uncounted ? uncounted - count : -1;
  }
  require(uncounted == 0, "the counts must add up to the number of remote cells");
  require(is_bounded(remote, 2 * kFarthest), "remote cells must be below 1e100");
  require(&own != &targets || settings.target_radius > 0,
          "blobs cannot be their own point targets");
  require(own.unequal == targets.unequal, "both trees must have radii, or neither");
  require(
      own.unequal || settings.target_radius == 0 || settings.target_radius == settings.blob_radius,
      "targets must be points or blobs");
  active_isa();  // raises for a bad HPCARTIC_ISA now, and not within a parallel loop
  nb::gil_scoped_release unlocked;
  new (plan) Plan(own, targets,
                  {rows_of<RemoteCell>(remote), span_of(counts), rows_of<Join>(joins)}, settings);
}

template <auto estimate>
Result<double> for_each_target(const Plan& plan) {
  return vector_of(without_gil([&] { return (plan.*estimate)(); }));
}

void p2p_own(Plan& plan, Loads loads, bool single, Velocities velocities) {
  const BlobLoads own{plan.own.points, loads.data(), load_width(loads, std::ssize(plan.own.points)),
                      plan.own.radii_from(0)};
  const int width = velocity_width(plan, velocities);
  require(&plan.own != &plan.targets || width == own.width, "spins come with torques");
  without_gil([&] { plan.near.add_own(own, single, width, velocities.data()); });
}

void p2p_ghosts(Plan& plan, Points points, Loads loads, bool single, Velocities velocities,
                Radii radii) {
  require(radii.has_value() == plan.own.unequal, "ghosts have radii if the own blobs do");
  require_shape(points, "points", {plan.near.ghost_count, 3});
  const BlobLoads ghosts{rows_of<Vec3>(points), loads.data(), load_width(loads, rows(points)),
                         checked_radii(radii, rows(points))};
  const int width = velocity_width(plan, velocities);
  require(width >= ghosts.width, "spins come with torques");
  without_gil([&] { plan.near.add_ghosts(ghosts, single, width, velocities.data()); });
}

Result<double> strengths(const Plan& plan, Loads loads) {
  const int width = load_width(loads, std::ssize(plan.own.points));
  return vector_of(without_gil([&] { return plan.far.strengths(loads.data(), width); }));
}

auto remote_error_bounds(Plan& plan) {
  return listed(without_gil([&] { return plan.far.remote_error_bounds(); }));
}

void add_error_bounds(Plan& plan, Numbers cells, ErrorBounds bounds) {
  plan.far.add_error_bounds(span_of(cells), bounds_for(cells, bounds));
}

void choose_orders(Plan& plan, Input<double, -1> strengths, double velocity_error,
                   double spin_error) {
  without_gil([&] { plan.far.choose_orders(span_of(strengths), velocity_error, spin_error); });
}

void upward_pass(Plan& plan, Loads loads) {
  const int width = load_width(loads, std::ssize(plan.own.points));
  without_gil([&] { plan.far.upward_pass(loads.data(), width); });
}

Result<std::uint8_t> pack(Plan& plan, Numbers cells, ErrorBounds bounds) {
  return vector_of(plan.far.pack(span_of(cells), bounds_for(cells, bounds)));
}

void downward_pass(Plan& plan, Bytes message, Velocities velocities) {
  const int width = velocity_width(plan, velocities);
  without_gil([&] { plan.far.downward_pass(span_of(message), width, velocities.data()); });
}

}  // namespace

void bind_fmm(nb::module_ m) {
  bind_fmm_ranks(m);

  nb::class_<Settings>(m, "Settings")
      .def("__init__", &make_settings, "blob_radius"_a, "target_radius"_a, "wall"_a, "period"_a,
           "tolerance"_a, "opening_angle"_a);

  nb::class_<Tree>(m, "Tree")
      .def("__init__", &make_tree, "points"_a, "leaf_size"_a, "leaf_radius"_a, "least_radius"_a,
           "blob_radius"_a, "radii"_a = nb::none())
      .def("order", [](const Tree& tree) { return vector_of(tree.order); })
      .def("points", [](const Tree& tree) { return table_of(tree.points); })
      .def("cell_ranges", &cell_ranges)
      .def("root", [](const Tree& tree) { return table_of(std::vector{root_of(tree)}); })
      .def("cover", [](const Tree& tree) { return table_of(cover(tree)); })
      .def("essential_cells", &essential_cells, "covers"_a, "settings"_a)
      .def("count_remote_inside", [](const Tree& tree, Covers others) {
        nb::gil_scoped_release unlocked;
        return count_remote_inside(tree, rows_of<CoverBox>(others));
      });

  nb::class_<Plan>(m, "Plan")
      .def("__init__", &make_plan, "own"_a, "targets"_a, "remote"_a, "counts"_a, "joins"_a,
           "settings"_a, nb::keep_alive<1, 2>(), nb::keep_alive<1, 3>())
      .def("ghost_cells", [](const Plan& plan) { return vector_of(plan.near.ghost_cells); })
      .def("remote_error_bounds", &remote_error_bounds)
      .def("add_error_bounds", &add_error_bounds, "cells"_a, "bounds"_a)
      .def("work", &for_each_target<&Plan::work>)
      .def("squared_column_norms", &for_each_target<&Plan::squared_column_norms>)
      .def("budget_shares", &Plan::budget_shares, nb::call_guard<nb::gil_scoped_release>())
      .def("p2p_own", &p2p_own, "loads"_a, "single"_a, "velocities"_a.noconvert())
      .def("p2p_ghosts", &p2p_ghosts, "points"_a, "loads"_a, "single"_a, "velocities"_a.noconvert(),
           "radii"_a = nb::none())
      .def("strengths", &strengths, "loads"_a)
      .def("choose_orders", &choose_orders, "strengths"_a, "velocity_error"_a, "spin_error"_a)
      .def("upward_pass", &upward_pass, "loads"_a)
      .def("pack", &pack, "cells"_a, "bounds"_a)
      .def("downward_pass", &downward_pass, "message"_a, "velocities"_a.noconvert());
}

}  // namespace hpcartic::bindings
