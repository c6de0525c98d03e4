// The solve of a small system, or of each copy of an ensemble.
#include <nanobind/stl/array.h>
#include <nanobind/stl/shared_ptr.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include <any>

#include "bindings/solver.hpp"
#include "solver/dense_solver.hpp"
#include "solver/packed.hpp"

namespace hpcartic::bindings {
namespace {

using Numbers = Input<double, -1>;
using Indices = Input<std::int64_t, -1>;

void make_block(solver::BlockAtRest* self, Numbers factor, Input<double, 6, -1> mode_loads,
                Input<double, 6, 6> resistance) {
  const auto loads = static_cast<std::int64_t>(mode_loads.shape(1));
  require(loads > 0 && loads % 3 == 0, "a block has some triples");
  require_shape(factor, "factor", {solver::packed_size(loads)});
  new (self) solver::BlockAtRest(factor.data(), loads, mode_loads.data(), resistance.data());
}

// All of a system that outlasts its poses. It holds the arrays, which may be copies of the
// caller's.
struct Plan {
  bool wall;
  Radii radii;
  Indices slots;
  Numbers spin_slip;
  Indices owners;
  Numbers spin_scales;
  std::int64_t bodies;
  solver::DenseMethod method;
};

void make_plan(Plan* self, bool wall, Radii radii, Indices slots, Numbers spin_slip, Indices owners,
               Numbers spin_scales, std::int64_t bodies, bool all_beads, int most_reflections,
               const std::vector<std::shared_ptr<solver::BlockAtRest>>& blocks) {
  const std::int64_t triples = rows(slots);
  require(bodies > 0 && most_reflections >= 0, "a count is out of range");
  require(!all_beads || triples == 2 * bodies, "a bead has a force and a torque");
  solver::DenseMethod method{all_beads, most_reflections, {}};
  if (most_reflections > 0) {
    std::int64_t loads = 0;
    for (const auto& block : blocks) loads += block ? block->loads() : 3 * triples + 1;
    require(std::ssize(blocks) == bodies && loads == 3 * triples, "each body needs its block");
    method.at_rest.emplace(blocks, span_of(slots));
  }
  new (self) Plan{wall, radii, slots, spin_slip, owners, spin_scales, bodies, std::move(method)};
}

struct Factors {
  Factors(const Plan& plan, const solver::DenseCopies& copies, std::any kept)
      : arrays(std::move(kept)), plan(plan), copies(copies) {
    without_gil([&] { solver.emplace(routines, plan.method, copies); });
  }

  std::any arrays;  // that the copies point into
  const Plan& plan;
  solver::DenseCopies copies;
  solver::Lapack routines{scipy_routine};
  std::optional<solver::DenseSolver> solver;
};

void make_factors(Factors* self, const Plan& plan, Input<double, -1, -1, 3> positions,
                  Input<double, -1, 7> poses, Points arms,
                  std::optional<Input<double, -1, 6, 6>> drag, Input<double, -1, 2, 6> jacobian,
                  Input<std::int64_t, -1, 2> row_bodies, Numbers compliance, Numbers floors) {
  auto blobs = blob_blocks(positions, plan.wall, plan.radii);
  const std::int64_t count = std::exchange(blobs.count, 1), bodies = plan.bodies;
  const std::int64_t triples = rows(plan.slots), links = rows(row_bodies);
  require_shape(plan.owners, "owners", {triples});
  require_shape(plan.spin_scales, "spin_scales", {triples});
  require_shape(poses, "poses", {count * bodies, 7});
  require_shape(arms, "arms", {count * triples, 3});
  if (drag) require_shape(*drag, "drag", {count * bodies, 6, 6});
  require_shape(jacobian, "jacobian", {count * links, 2, 6});
  require_shape(compliance, "compliance", {count * links});
  require_shape(floors, "floors", {count});
  require(all_below(plan.owners, bodies) && all_below(row_bodies, bodies),
          "a body is out of range");
  require(!plan.method.all_beads || blobs.blobs == bodies, "a bead is one blob");
  require(std::ranges::all_of(span_of(floors), is_positive), "floors must be positive");
  const solver::DenseSystem first{
      blobs,
      checked_slots(plan.slots, plan.spin_slip, blobs),
      plan.spin_slip.data(),
      {rows_of<Vec3>(arms).data(), plan.owners.data(), plan.spin_scales.data(), triples},
      bodies,
      drag ? drag->data() : nullptr,
      {jacobian.data(), row_bodies.data(), links},
      compliance.data(),
      0};
  new (self)
      Factors(plan, {first, rows_of<model::Pose>(poses).data(), floors.data(), count},
              std::tuple(positions, poses, arms, drag, jacobian, row_bodies, compliance, floors));
}

std::tuple<double, int, bool> solve(Factors& self, Numbers rhs, const solver::Starts& starts,
                                    double tolerance, double aim,
                                    const std::vector<Points>& history, Output<double, -1> solution,
                                    std::optional<Output<double, -1, 3>> disturbance) {
  const solver::DenseSystem& first = self.copies.first;
  const solver::Starts lengths{first.loads(), first.modes(), first.links.count};
  const auto fits = [&](int run, std::size_t size) {
    return starts[run] >= 0 && starts[run] <= std::int64_t(size) - self.copies.count * lengths[run];
  };
  require(fits(0, rhs.size()) && fits(1, rhs.size()) && fits(2, rhs.size()), "rhs is too short");
  require_shape(solution, "solution", {rows(rhs)});
  require(is_positive(tolerance) && is_positive(aim), "tolerance and aim must be positive");
  require(disturbance ? fits(0, disturbance->size()) : !self.plan.method.at_rest,
          "there is no room for the disturbance");
  std::vector<const double*> entries;
  for (const Points& entry : history) {
    require(fits(0, entry.size()), "an entry of the history is too short");
    entries.push_back(entry.data());
  }
  const solver::WarmStart warm{entries, disturbance ? disturbance->data() : nullptr};
  const auto report = without_gil([&] {
    return self.solver->solve({tolerance, std::min(aim, tolerance)}, starts, rhs.data(), warm,
                              solution.data());
  });
  return {report.residual, report.products, report.dropped_rows};
}

}  // namespace

void bind_dense(nb::module_ m) {
  nb::class_<solver::BlockAtRest>(m, "BlockAtRest")
      .def("__init__", &make_block, "factor"_a, "mode_loads"_a, "resistance"_a);
  nb::class_<Plan>(m, "Plan").def("__init__", &make_plan, "wall"_a, "radii"_a.none(), "slots"_a,
                                  "spin_slip"_a, "owners"_a, "spin_scales"_a, "bodies"_a,
                                  "all_beads"_a, "most_reflections"_a, "blocks"_a);
  nb::class_<Factors>(m, "Factors")
      .def("__init__", &make_factors, "plan"_a, "positions"_a, "poses"_a, "arms"_a, "drag"_a.none(),
           "jacobian"_a, "row_bodies"_a, "compliance"_a, "floors"_a, nb::keep_alive<1, 2>())
      .def("solve", &solve, "rhs"_a, "starts"_a, "tolerance"_a, "aim"_a, "history"_a,
           "solution"_a.noconvert(), "disturbance"_a.noconvert().none());
}

}  // namespace hpcartic::bindings
