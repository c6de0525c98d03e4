// The batched factorisations of the preconditioner and the correction step.
#include "bindings/solver.hpp"

#include <nanobind/stl/tuple.h>

#include <stdexcept>
#include <string>

#include "bindings/arrays.hpp"
#include "solver/blocks.hpp"
#include "solver/envelope.hpp"
#include "solver/links.hpp"
#include "solver/packed.hpp"

namespace hpcartic::bindings {
namespace {

using Positions = Input<double, -1, -1, 3>;
using Stack = Input<double, -1, -1, -1>;

template <class Array>
std::int64_t extent(const Array& array, std::size_t axis) {
  return static_cast<std::int64_t>(array.shape(axis));
}

Result<double> bead_mobilities(Positions positions, bool wall, Radii radii) {
  const auto blocks = blob_blocks(positions, wall, radii);
  auto matrices = uninitialised<double>({blocks.count, 6 * blocks.blobs, 6 * blocks.blobs});
  without_gil([&] { solver::fill_bead_mobilities(blocks, matrices.data()); });
  return matrices;
}

Result<double> multiply_each(Stack matrices, Input<double, -1, -1> vectors) {
  const std::int64_t count = rows(matrices), height = extent(matrices, 1);
  const std::int64_t width = extent(matrices, 2);
  require_shape(vectors, "vectors", {count, width});
  auto products = zeros<double>({count, height});
  without_gil([&] {
    solver::multiply_each(matrices.data(), count, height, width, vectors.data(), products.data());
  });
  return products;
}

Result<double> multiply_blocks(Positions positions, Stack loads, bool wall, Radii radii) {
  const auto blocks = blob_blocks(positions, wall, radii);
  const std::int64_t width = extent(loads, 2);
  require(width == 3 || width == 6, "a load is a force, or a force and a torque");
  require_shape(loads, "loads", {blocks.count, blocks.blobs, width});
  auto products = uninitialised<double>({blocks.count, blocks.blobs, width});
  without_gil([&] { solver::multiply_blocks(blocks, width == 6, loads.data(), products.data()); });
  return products;
}

template <class T>
Result<T> factor_blocks(Positions positions, Input<std::int64_t, -1> slot_array,
                        Input<double, -1> spin_slip, bool wall, Radii radii) {
  const auto blocks = blob_blocks(positions, wall, radii);
  const auto slots = checked_slots(slot_array, spin_slip, blocks);
  auto factors = uninitialised<T>({blocks.count, solver::packed_size(3 * std::ssize(slots))});
  const solver::Lapack routines(scipy_routine);
  without_gil(
      [&] { solver::factor_blocks(routines, blocks, slots, spin_slip.data(), factors.data()); });
  return factors;
}

bool colour_blocks(Positions positions, Input<std::int64_t, -1> slot_array,
                   Input<double, -1> spin_slip, bool wall, Radii radii,
                   Output<double, -1, -1> vectors) {
  const auto blocks = blob_blocks(positions, wall, radii);
  const auto slots = checked_slots(slot_array, spin_slip, blocks);
  require_shape(vectors, "vectors", {blocks.count, 3 * std::ssize(slots)});
  const solver::Lapack routines(scipy_routine);
  return without_gil([&] {
    return solver::colour_blocks(routines, blocks, slots, spin_slip.data(), vectors.data());
  });
}

enum class Action { kSolve, kMultiply, kMultiplyByFactor };

template <class T, Action action>
Result<double> apply_factors(Input<T, -1, -1> packed, Stack vectors) {
  const std::int64_t count = rows(vectors), size = extent(vectors, 2);
  require(size > 0, "vectors must not be empty");
  require_shape(packed, "factors", {count, solver::packed_size(size)});
  auto result = uninitialised<double>({count, extent(vectors, 1), size});
  const solver::Factors<T> factors{packed.data(), count, size};
  const solver::Vectors in_place{result.data(), extent(vectors, 1)};
  without_gil([&] {
    std::copy_n(vectors.data(), vectors.size(), result.data());
    if constexpr (action == Action::kSolve) {
      HPCARTIC_DISPATCH(solve_packed<T>)(factors, in_place);
    } else if constexpr (action == Action::kMultiply) {
      HPCARTIC_DISPATCH(multiply_packed<T>)(factors, in_place);
    } else {
      HPCARTIC_DISPATCH(multiply_by_factor<T>)(factors, in_place);
    }
  });
  return result;
}

using Jacobian = Input<double, -1, -1, 2, 6>;
using RowBodies = Input<std::int64_t, -1, 2>;
using LinkResults = std::tuple<Result<double>, Result<std::int64_t>, Result<double>>;

// `systems` has the mobility, and gets all else.
LinkResults factor_with(solver::LinkSystems systems, Jacobian jacobian, RowBodies row_bodies,
                        Input<double, -1, -1> compliance, Input<double, -1> shifts,
                        Input<double, -1> floors) {
  const std::int64_t count = systems.count, size = systems.rows = extent(jacobian, 1);
  require(size > 0, "there must be a row");
  require_shape(jacobian, "jacobian", {count, size, 2, 6});
  require_shape(row_bodies, "row_bodies", {size, 2});
  require_shape(compliance, "compliance", {count, size});
  require_shape(shifts, "shifts", {count});
  require_shape(floors, "floors", {count});
  require(is_finite(shifts) && is_finite(floors), "shifts and floors must be finite");
  require(all_below(row_bodies, systems.blocks * systems.block_size / 6),
          "a row names a body out of range");
  systems.jacobian = jacobian.data();
  systems.row_bodies = row_bodies.data();
  systems.compliance = compliance.data();
  systems.shifts = shifts.data();
  systems.floors = floors.data();
  auto factors = uninitialised<double>({count, solver::packed_size(size)});
  auto order = uninitialised<std::int64_t>({count, size});
  auto scales = uninitialised<double>({count, size});
  const solver::Lapack routines(scipy_routine);
  without_gil([&] {
    solver::factor_links(routines, systems, {factors.data(), order.data(), scales.data()});
  });
  return {factors, order, scales};
}

LinkResults factor_links(Jacobian jacobian, RowBodies row_bodies,
                         Input<double, -1, -1, -1, -1> mobility, Input<double, -1, -1> compliance,
                         Input<double, -1> shifts, Input<double, -1> floors) {
  solver::LinkSystems systems{};
  systems.mobility = mobility.data();
  systems.count = rows(jacobian);
  systems.blocks = extent(mobility, 1);
  const std::int64_t width = systems.block_size = extent(mobility, 2);
  require(width % 6 == 0, "a block of the mobility must cover whole bodies");
  require_shape(mobility, "mobility", {systems.count, systems.blocks, width, width});
  return factor_with(systems, jacobian, row_bodies, compliance, shifts, floors);
}

LinkResults factor_links_of_beads(Jacobian jacobian, RowBodies row_bodies,
                                  Input<double, -1, -1> compliance, Input<double, -1> shifts,
                                  Input<double, -1> floors, Positions positions, bool wall,
                                  Radii radii) {
  const solver::BlobBlocks beads = blob_blocks(positions, wall, radii);
  solver::LinkSystems systems{};
  systems.beads = &beads;
  systems.count = beads.count;
  systems.blocks = 1;
  systems.block_size = 6 * beads.blobs;
  return factor_with(systems, jacobian, row_bodies, compliance, shifts, floors);
}

void make_envelope(solver::Envelope* self, RowBodies row_bodies) {
  require(rows(row_bodies) > 0 && all_below(row_bodies, 1 << 30), "there must be rows, of bodies");
  new (self) solver::Envelope(row_bodies.data(), rows(row_bodies));
}

std::int64_t bundles(std::int64_t copies) {
  return (copies + solver::kBundle - 1) / solver::kBundle;
}

std::optional<Result<double>> factor_envelope(const solver::Envelope& envelope, Jacobian jacobian,
                                              RowBodies row_bodies,
                                              Input<double, -1, -1, 6, 6> mobility,
                                              Input<double, -1, -1> compliance,
                                              Input<double, -1> floors) {
  const std::int64_t count = rows(jacobian), size = envelope.rows(), bodies = extent(mobility, 1);
  require_shape(jacobian, "jacobian", {count, size, 2, 6});
  require_shape(row_bodies, "row_bodies", {size, 2});
  require_shape(mobility, "mobility", {count, bodies, 6, 6});
  require_shape(compliance, "compliance", {count, size});
  require_shape(floors, "floors", {count});
  require(all_below(row_bodies, bodies), "a row names a body out of range");
  const solver::LinkSystems systems{jacobian.data(), row_bodies.data(),
                                    mobility.data(), compliance.data(),
                                    nullptr,         floors.data(),
                                    count,           size,
                                    bodies,          6};
  auto factors = uninitialised<double>({bundles(count), envelope.bundle_size()});
  const bool is_regular = without_gil(
      [&] { return HPCARTIC_DISPATCH(factor_envelope)(envelope, systems, factors.data()); });
  return is_regular ? std::optional(factors) : std::nullopt;
}

Result<double> solve_envelope(const solver::Envelope& envelope, Input<double, -1, -1> factors,
                              Input<double, -1, -1> vectors) {
  const std::int64_t count = rows(vectors);
  require_shape(vectors, "vectors", {count, envelope.rows()});
  require_shape(factors, "factors", {bundles(count), envelope.bundle_size()});
  auto result = uninitialised<double>({count, envelope.rows()});
  without_gil([&] {
    std::copy_n(vectors.data(), vectors.size(), result.data());
    HPCARTIC_DISPATCH(solve_envelope)(envelope, factors.data(), count, result.data());
  });
  return result;
}

}  // namespace

// A capsule is named by its C signature. From 1.18, SciPy can be built with 64-bit integers in it.
solver::Lapack::Routine scipy_routine(const char* name) {
  const nb::gil_scoped_acquire locked;
  const auto capsule = nb::cast<nb::capsule>(
      nb::module_::import_("scipy.linalg.cython_lapack").attr("__pyx_capi__")[name]);
  const std::string signature = capsule.name() ? capsule.name() : "";
  if (signature.starts_with("void (char *, int *, ")) return {capsule.data(), false};
  if (signature.starts_with("void (char *, int64_t *, ")) return {capsule.data(), true};
  throw std::runtime_error("this SciPy declares " + std::string(name) + " as '" + signature +
                           "', which hpcartic cannot call; install SciPy from a wheel");
}

solver::BlobBlocks blob_blocks(const Positions& positions, bool wall, const Radii& radii) {
  require(extent(positions, 1) > 0, "a block needs a blob");
  require(is_finite(positions), "positions must be finite");
  return {positions.data(), rows(positions), extent(positions, 1), wall,
          checked_radii(radii, extent(positions, 1))};
}

std::span<const std::int64_t> checked_slots(const Input<std::int64_t, -1>& slots,
                                            const Input<double, -1>& spin_slip,
                                            const solver::BlobBlocks& blocks) {
  std::int64_t forces = 0, previous = -1;
  for (const std::int64_t slot : span_of(slots)) {
    require(slot > previous && slot < 2 * blocks.blobs, "slots must ascend within the block");
    forces += slot % 2 == 0;
    previous = slot;
  }
  require(forces == blocks.blobs, "slots must include the force on every blob");
  require_shape(spin_slip, "spin_slip", {rows(slots)});
  return span_of(slots);
}

void bind_solver(nb::module_ m) {
  m.def("bead_mobilities", &bead_mobilities, "positions"_a, "wall"_a, "radii"_a = nb::none());
  m.def("multiply_each", &multiply_each, "matrices"_a, "vectors"_a);
  m.def("factor_blocks_single", &factor_blocks<float>, "positions"_a, "slots"_a, "spin_slip"_a,
        "wall"_a, "radii"_a = nb::none());
  m.def("factor_blocks_double", &factor_blocks<double>, "positions"_a, "slots"_a, "spin_slip"_a,
        "wall"_a, "radii"_a = nb::none());
  m.def("solve", &apply_factors<float, Action::kSolve>, "factors"_a.noconvert(), "vectors"_a);
  m.def("solve", &apply_factors<double, Action::kSolve>, "factors"_a.noconvert(), "vectors"_a);
  m.def("multiply", &apply_factors<float, Action::kMultiply>, "factors"_a.noconvert(), "vectors"_a);
  m.def("multiply", &apply_factors<double, Action::kMultiply>, "factors"_a.noconvert(),
        "vectors"_a);
  m.def("multiply_by_factor", &apply_factors<float, Action::kMultiplyByFactor>,
        "factors"_a.noconvert(), "vectors"_a);
  m.def("multiply_by_factor", &apply_factors<double, Action::kMultiplyByFactor>,
        "factors"_a.noconvert(), "vectors"_a);
  m.def("multiply_blocks", &multiply_blocks, "positions"_a, "loads"_a, "wall"_a,
        "radii"_a = nb::none());
  m.def("colour_blocks", &colour_blocks, "positions"_a, "slots"_a, "spin_slip"_a, "wall"_a,
        "radii"_a.none(), "vectors"_a.noconvert());
  nb::class_<solver::Envelope>(m, "Envelope")
      .def("__init__", &make_envelope, "row_bodies"_a)
      .def_prop_ro(
          "entries",
          [](const solver::Envelope& self) { return self.bundle_size() / solver::kBundle; })
      .def("factor", &factor_envelope, "jacobian"_a, "row_bodies"_a, "mobility"_a, "compliance"_a,
           "floors"_a)
      .def("solve", &solve_envelope, "factors"_a, "vectors"_a);
  m.def("factor_links", &factor_links, "jacobian"_a, "row_bodies"_a, "mobility"_a, "compliance"_a,
        "shifts"_a, "floors"_a);
  m.def("factor_links_of_beads", &factor_links_of_beads, "jacobian"_a, "row_bodies"_a,
        "compliance"_a, "shifts"_a, "floors"_a, "positions"_a, "wall"_a, "radii"_a = nb::none());
}

}  // namespace hpcartic::bindings
