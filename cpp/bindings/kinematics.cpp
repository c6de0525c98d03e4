// Products with K and C, and with their transposes.
#include "solver/kinematics.hpp"

#include "bindings/solver.hpp"

namespace hpcartic::bindings {
namespace {

using Velocities = Input<double, -1, 6>;
using Owners = Input<std::int64_t, -1>;
using SpinScales = Input<double, -1>;
using Jacobian = Input<double, -1, 2, 6>;
using Ends = Input<std::int64_t, -1, 2>;

Result<double> no_loads(std::int64_t body_count) {
  require(body_count >= 0, "the number of bodies must not be negative");
  return zeros<double>({body_count, 6});
}

Result<double> rigid_motion(Points arms, Owners bodies, SpinScales spin_scales,
                            Velocities velocities) {
  const auto matrix = rigid_rows(arms, bodies, spin_scales, rows(velocities));
  auto motions = uninitialised<double>({matrix.count, 3});
  without_gil([&] {
    solver::multiply(matrix, rows_of<Vec3>(velocities).data(), rows_of<Vec3>(motions).data());
  });
  return motions;
}

Result<double> rotate(Input<double, -1, -1> vectors, Input<double, -1, 3, 3> matrices) {
  const std::int64_t count = rows(vectors), each = vectors.shape(1) / 3;
  require_shape(vectors, "vectors", {rows(matrices), 3 * each});
  auto rotated = uninitialised<double>({count, 3 * each});
  without_gil([&] {
    solver::rotate(rows_of<Vec3>(vectors).data(), rows_of<Vec3>(matrices).data(), count, each,
                   rows_of<Vec3>(rotated).data());
  });
  return rotated;
}

Result<double> resultants(Points arms, Owners bodies, SpinScales spin_scales, Points loads,
                          std::int64_t body_count) {
  const auto matrix = rigid_rows(arms, bodies, spin_scales, body_count);
  require_shape(loads, "loads", {matrix.count, 3});
  auto sums = no_loads(body_count);
  without_gil([&] {
    solver::add_transposed(matrix, rows_of<Vec3>(loads).data(), rows_of<Vec3>(sums).data());
  });
  return sums;
}

Result<double> link_rates(Jacobian jacobian, Ends bodies, Velocities velocities) {
  const auto matrix = link_rows(jacobian, bodies, rows(velocities));
  auto rates = uninitialised<double>({matrix.count});
  without_gil([&] { solver::multiply(matrix, velocities.data(), rates.data()); });
  return rates;
}

Result<double> link_forces(Jacobian jacobian, Ends bodies, Input<double, -1> multipliers,
                           std::int64_t body_count) {
  const auto matrix = link_rows(jacobian, bodies, body_count);
  require_shape(multipliers, "multipliers", {matrix.count});
  auto sums = no_loads(body_count);
  without_gil([&] { solver::add_transposed(matrix, multipliers.data(), sums.data()); });
  return sums;
}

}  // namespace

solver::RigidRows rigid_rows(const Points& arms, const Owners& bodies,
                             const SpinScales& spin_scales, std::int64_t body_count) {
  require_shape(bodies, "bodies", {rows(arms)});
  require_shape(spin_scales, "spin_scales", {rows(arms)});
  require(all_below(bodies, body_count), "a row names a body out of range");
  return {rows_of<Vec3>(arms).data(), bodies.data(), spin_scales.data(), rows(arms)};
}

solver::LinkRows link_rows(const Jacobian& jacobian, const Ends& bodies, std::int64_t body_count) {
  require_shape(bodies, "bodies", {rows(jacobian), 2});
  require(all_below(bodies, body_count), "a row names a body out of range");
  return {jacobian.data(), bodies.data(), rows(jacobian)};
}

void bind_kinematics(nb::module_ m) {
  m.def("rigid_motion", &rigid_motion, "arms"_a, "bodies"_a, "spin_scales"_a, "velocities"_a);
  m.def("rotate", &rotate, "vectors"_a, "matrices"_a);
  m.def("resultants", &resultants, "arms"_a, "bodies"_a, "spin_scales"_a, "loads"_a,
        "body_count"_a);
  m.def("link_rates", &link_rates, "jacobian"_a, "bodies"_a, "velocities"_a);
  m.def("link_forces", &link_forces, "jacobian"_a, "bodies"_a, "multipliers"_a, "body_count"_a);
}

}  // namespace hpcartic::bindings
