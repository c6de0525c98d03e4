// The direct solve of a small system.
#include <nanobind/stl/tuple.h>

#include <any>

#include "bindings/solver.hpp"
#include "solver/dense_system.hpp"

namespace hpcartic::bindings {
namespace {

using Numbers = Input<double, -1>;

struct Factors {
  std::any arrays;  // that the factors point into, which may be copies of the caller's
  std::unique_ptr<solver::DenseFactors> dense;
};

void make_factors(Factors* self, Input<double, -1, -1, 3> positions, bool wall, Radii radii,
                  Input<std::int64_t, -1> slots, Numbers spin_slip, Points arms,
                  Input<std::int64_t, -1> owners, Numbers spin_scales, std::int64_t bodies,
                  std::optional<Input<double, -1, 6, 6>> drag, Input<double, -1, 2, 6> jacobian,
                  Input<std::int64_t, -1, 2> row_bodies, Numbers compliance, double floor) {
  require(rows(positions) == 1, "the blobs must be one block");
  const auto blobs = blob_blocks(positions, wall, radii);
  const solver::DenseSystem system{blobs,
                                   checked_slots(slots, spin_slip, blobs),
                                   spin_slip.data(),
                                   rigid_rows(arms, owners, spin_scales, bodies),
                                   bodies,
                                   drag ? drag->data() : nullptr,
                                   link_rows(jacobian, row_bodies, bodies),
                                   compliance.data(),
                                   floor};
  require_shape(arms, "arms", {rows(slots), 3});
  if (drag) require_shape(*drag, "drag", {bodies, 6, 6});
  require_shape(compliance, "compliance", {rows(jacobian)});
  require(is_positive(floor), "floor must be positive");
  const solver::Lapack routines(scipy_routine);
  auto dense =
      without_gil([&] { return std::make_unique<solver::DenseFactors>(routines, system); });
  new (self) Factors{std::tuple(positions, radii, slots, spin_slip, arms, owners, spin_scales, drag,
                                jacobian, row_bodies, compliance),
                     std::move(dense)};
}

std::tuple<double, int, bool> solve(const Factors& self, Numbers rhs, double tolerance,
                                    Output<double, -1> solution) {
  require_shape(rhs, "rhs", {self.dense->size()});
  require_shape(solution, "solution", {self.dense->size()});
  require(is_positive(tolerance), "tolerance must be positive");
  const auto report =
      without_gil([&] { return self.dense->solve(rhs.data(), tolerance, solution.data()); });
  return {report.residual, report.passes, report.dropped_rows};
}

}  // namespace

void bind_dense(nb::module_ m) {
  nb::class_<Factors>(m, "Factors")
      .def("__init__", &make_factors, "positions"_a, "wall"_a, "radii"_a.none(), "slots"_a,
           "spin_slip"_a, "arms"_a, "owners"_a, "spin_scales"_a, "bodies"_a, "drag"_a.none(),
           "jacobian"_a, "row_bodies"_a, "compliance"_a, "floor"_a)
      .def("solve", &solve, "rhs"_a, "tolerance"_a, "solution"_a.noconvert());
}

}  // namespace hpcartic::bindings
