// Ghost points, and forces between neighbours.
#include <nanobind/stl/array.h>
#include <nanobind/stl/pair.h>

#include "bindings/arrays.hpp"
#include "neighbours/encounters.hpp"
#include "neighbours/ghosts.hpp"
#include "neighbours/repulsion.hpp"

namespace hpcartic::bindings {
namespace {

using Sides = std::array<double, 3>;
using Integers = Result<std::int64_t>;

// Every point looks at each periodic image within the cutoff, so more would seem to hang.
constexpr double kMostImages = 1e8;

// Checks the points too, and gives the period.
Vec3 checked_period(const Points& points, const Sides& sides) {
  require(is_finite(points), "positions must be finite");
  require(is_finite(sides) && std::ranges::min(sides) >= 0,
          "periods must be finite and not negative");
  return Vec3::from(sides.data());
}

Result<double> cover(Points points, Sides sides, int box_count) {
  const Vec3 period = checked_period(points, sides);
  require(box_count > 0, "a cover needs a box");
  auto boxes = zeros<double>({box_count, kColumns<Box>});
  nb::gil_scoped_release unlocked;
  neighbours::cover(points.data(), rows(points), period, rows_of<Box>(boxes));
  return boxes;
}

std::pair<Integers, Integers> points_near(Points points,
                                          Input<double, -1, -1, kColumns<Box>> covers,
                                          double cutoff, Sides sides) {
  const Vec3 period = checked_period(points, sides);
  require(cutoff >= 0, "the cutoff must be 0 or more");
  std::vector<std::int64_t> indices, counts;
  without_gil([&] {
    std::vector<std::span<const Box>> domains;
    for (std::size_t k = 0; k < covers.shape(0); ++k) {
      domains.push_back(rows_of<Box>(covers).subspan(k * covers.shape(1), covers.shape(1)));
    }
    for (const auto& list :
         neighbours::points_near(points.data(), rows(points), domains, cutoff, period)) {
      indices.insert(indices.end(), list.begin(), list.end());
      counts.push_back(std::ssize(list));
    }
  });
  return {vector_of(std::move(indices)), vector_of(std::move(counts))};
}

using HubLinks = std::optional<Input<std::int64_t, -1, 2>>;

// The points of a search, checked once for all that is asked of them.
class Search {
 public:
  Search(Points positions, Input<std::int64_t, -1> bodies, Input<std::int64_t, -1, -1> spared,
         Sides sides, double cutoff, Radii radii, HubLinks hub_links)
      : positions_(positions),
        bodies_(bodies),
        spared_(spared),
        hub_links_(hub_links),
        radii_(radii),
        cutoff_(cutoff) {
    const Vec3 period = checked_period(positions, sides);
    require_shape(bodies, "bodies", {rows(positions)});
    require(rows(spared) <= rows(positions), "spared must have a row for each own point");
    require(is_positive(cutoff), "the cutoff must be positive and finite");
    const double* sizes = checked_radii(radii, rows(positions), true);
    const double largest = sizes && rows(positions) > 0 ? std::ranges::max(span_of(*radii)) : 0;
    double images = 1;
    for (const double side : sides) images *= side > 0 ? 1 + 2 * (cutoff + 2 * largest) / side : 1;
    require(images <= kMostImages, "the cutoff reaches over 1e8 images of the periodic box");
    particles_ = {positions.data(),
                  bodies.data(),
                  rows(positions),
                  rows(spared),
                  period,
                  spared.data(),
                  std::int64_t(spared.shape(1)),
                  sizes,
                  hub_links ? hub_links->data() : nullptr,
                  hub_links ? rows(*hub_links) : 0};
  }

  std::pair<Integers, Result<double>> encounters(Points moves, double reach) const {
    require_shape(moves, "moves", {particles_.count, 3});
    std::vector<std::int64_t> pairs;
    std::vector<double> starts;
    without_gil([&] {
      for (const auto& each : neighbours::encounters(particles_, moves.data(), cutoff_, reach)) {
        pairs.insert(pairs.end(), {each.own, each.other});
        starts.insert(starts.end(), {each.start.x, each.start.y, each.start.z});
      }
    });
    const std::int64_t count = std::ssize(pairs) / 2;
    return {to_numpy(std::move(pairs), {count, 2}), to_numpy(std::move(starts), {count, 3})};
  }

  // A force of repulsion.hpp, whose own parameters follow the cutoff.
  template <auto sum_forces, class... Parameters>
  Result<double> forces(Parameters... parameters) const {
    auto result = zeros<double>({particles_.own_count, 3});
    without_gil([&] { sum_forces(particles_, cutoff_, parameters..., result.data(), nullptr); });
    return result;
  }

  template <auto sum_forces, class... Parameters>
  Result<double> virials(Parameters... parameters) const {
    auto result = zeros<double>({particles_.own_count, 3, 3});
    std::vector<double> unused(3 * particles_.own_count);
    without_gil(
        [&] { sum_forces(particles_, cutoff_, parameters..., unused.data(), result.data()); });
    return result;
  }

 private:
  Points positions_;  // these keep alive what `particles_` points to
  Input<std::int64_t, -1> bodies_;
  Input<std::int64_t, -1, -1> spared_;
  HubLinks hub_links_;
  Radii radii_;
  double cutoff_;
  neighbours::Particles particles_;
};

}  // namespace

void bind_neighbours(nb::module_ m) {
  m.def("cover", &cover, "points"_a, "period"_a, "box_count"_a);
  m.def("points_near", &points_near, "points"_a, "covers"_a, "cutoff"_a, "period"_a);
  nb::class_<Search>(m, "Search")
      .def(nb::init<Points, Input<std::int64_t, -1>, Input<std::int64_t, -1, -1>, Sides, double,
                    Radii, HubLinks>(),
           "positions"_a, "bodies"_a, "spared"_a, "period"_a, "cutoff"_a, "radii"_a = nb::none(),
           "hub_links"_a = nb::none())
      .def("encounters", &Search::encounters, "moves"_a, "reach"_a)
      .def("steric_forces", &Search::forces<neighbours::steric_forces, double, double, double>,
           "strength"_a, "range"_a, "contact"_a)
      .def("steric_virials", &Search::virials<neighbours::steric_forces, double, double, double>,
           "strength"_a, "range"_a, "contact"_a)
      .def("yukawa_virials", &Search::virials<neighbours::yukawa_forces, double, double>,
           "strength"_a, "range"_a)
      .def("yukawa_forces", &Search::forces<neighbours::yukawa_forces, double, double>,
           "strength"_a, "range"_a);
}

}  // namespace hpcartic::bindings
