// Ghost points, and forces between neighbours.
#include <nanobind/stl/array.h>
#include <nanobind/stl/pair.h>

#include "bindings/arrays.hpp"
#include "neighbours/encounters.hpp"
#include "neighbours/ghosts.hpp"
#include "neighbours/repulsion.hpp"

namespace hpcartic::bindings {
namespace {

using neighbours::Box;
using Period = std::array<double, 3>;  // as Python gives it
using Integers = Result<std::int64_t>;

constexpr int kBoxColumns = sizeof(Box) / sizeof(double);

void require_finite(const Points& points, const Period& period) {
  const auto finite = [](double x) { return std::isfinite(x); };
  require(std::all_of(points.data(), points.data() + points.size(), finite),
          "positions must be finite");
  require(std::ranges::all_of(period, finite), "periods must be finite");
}

Result<double> cover(Points points, Period period, int box_count) {
  require_finite(points, period);
  require(box_count > 0, "a cover needs a box");
  auto boxes = zeros<double>({box_count, kBoxColumns});
  nb::gil_scoped_release unlocked;
  neighbours::cover(points.data(), rows(points), Vec3::from(period.data()),
                    {reinterpret_cast<Box*>(boxes.data()), boxes.shape(0)});
  return boxes;
}

std::pair<Integers, Integers> points_near(Points points, Input<double, -1, -1, kBoxColumns> covers,
                                          double cutoff, Period period) {
  require_finite(points, period);
  std::vector<std::int64_t> indices, counts;
  {
    nb::gil_scoped_release unlocked;
    std::vector<std::span<const Box>> domains;
    for (std::size_t k = 0; k < covers.shape(0); ++k) {
      domains.emplace_back(reinterpret_cast<const Box*>(covers.data()) + k * covers.shape(1),
                           covers.shape(1));
    }
    for (const auto& list : neighbours::points_near(points.data(), rows(points), domains, cutoff,
                                                    Vec3::from(period.data()))) {
      indices.insert(indices.end(), list.begin(), list.end());
      counts.push_back(std::ssize(list));
    }
  }
  const std::int64_t total = std::ssize(indices);
  return {to_numpy(std::move(indices), {total}), to_numpy(std::move(counts), {rows(covers)})};
}

neighbours::Particles particles(const Points& positions, const Input<std::int64_t, -1>& bodies,
                                std::int64_t own_count, const Period& period, double cutoff) {
  require_finite(positions, period);
  require_shape(bodies, "bodies", {rows(positions)});
  require(0 <= own_count && own_count <= rows(positions), "own_count must count some positions");
  require(cutoff > 0 && std::isfinite(cutoff), "the cutoff must be positive and finite");
  return {positions.data(), bodies.data(), rows(positions), own_count, Vec3::from(period.data())};
}

std::pair<Integers, Result<double>> encounters(Points midpoints, Input<std::int64_t, -1> bodies,
                                               std::int64_t own_count, Period period, double cutoff,
                                               Points moves, double reach) {
  const auto moving = particles(midpoints, bodies, own_count, period, cutoff);
  require_shape(moves, "moves", {rows(midpoints), 3});
  std::vector<std::int64_t> pairs;
  std::vector<double> starts;
  {
    nb::gil_scoped_release unlocked;
    for (const auto& each : neighbours::encounters(moving, moves.data(), cutoff, reach)) {
      pairs.insert(pairs.end(), {each.own, each.other});
      starts.insert(starts.end(), {each.start.x, each.start.y, each.start.z});
    }
  }
  const std::int64_t count = std::ssize(pairs) / 2;
  return {to_numpy(std::move(pairs), {count, 2}), to_numpy(std::move(starts), {count, 3})};
}

// Binds a force of repulsion.hpp, whose own parameters follow the cutoff.
template <auto sum_forces, class... Parameters>
Result<double> forces(Points positions, Input<std::int64_t, -1> bodies, std::int64_t own_count,
                      Period period, double cutoff, Parameters... parameters) {
  const auto pushing = particles(positions, bodies, own_count, period, cutoff);
  auto result = zeros<double>({own_count, 3});
  nb::gil_scoped_release unlocked;
  sum_forces(pushing, cutoff, parameters..., result.data());
  return result;
}

}  // namespace

void bind_neighbours(nb::module_ m) {
  m.def("cover", &cover, "points"_a, "period"_a, "box_count"_a);
  m.def("points_near", &points_near, "points"_a, "covers"_a, "cutoff"_a, "period"_a);
  m.def("encounters", &encounters, "midpoints"_a, "bodies"_a, "own_count"_a, "period"_a, "cutoff"_a,
        "moves"_a, "reach"_a);
  m.def("steric_forces", &forces<neighbours::steric_forces, double, double, double>, "positions"_a,
        "bodies"_a, "own_count"_a, "period"_a, "cutoff"_a, "strength"_a, "range"_a, "contact"_a);
  m.def("yukawa_forces", &forces<neighbours::yukawa_forces, double, double>, "positions"_a,
        "bodies"_a, "own_count"_a, "period"_a, "cutoff"_a, "strength"_a, "range"_a);
}

}  // namespace hpcartic::bindings
