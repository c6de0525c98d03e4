// The drag in the gaps between spheres.
#include <nanobind/stl/pair.h>
#include <nanobind/stl/vector.h>

#include <limits>

#include "bindings/arrays.hpp"
#include "lubrication/gaps.hpp"
#include "lubrication/shells.hpp"
#include "lubrication/signed_roots.hpp"

namespace hpcartic::bindings {
namespace {

using lubrication::Block;
using lubrication::PairTable;
using lubrication::Screw;
using Indices = Input<std::int64_t, -1>;
using Screws = Input<double, -1, 6>;
using Nodes = Input<double, -1>;
template <int Count>
using Pieces = Input<double, -1, 4, Count, 6>;

template <int Count>
lubrication::Spline<Count> spline(const Nodes& nodes, const Pieces<Count>& pieces) {
  require(rows(pieces) > 0 && rows(nodes) == rows(pieces) + 1, "each piece lies between two nodes");
  const double step = (nodes(rows(pieces)) - nodes(0)) / rows(pieces);
  require(is_positive(step), "the nodes must ascend");
  const auto all = rows_of<typename lubrication::Spline<Count>::Piece>(pieces);
  return {nodes(0), step, {all.begin(), all.end()}};
}

void make_table(PairTable* table, double least_gap, double whole_until, double reach, Nodes nodes,
                Pieces<1> root, Nodes blob_nodes, Pieces<4> blob_root) {
  require(least_gap > 0 && least_gap < reach && whole_until < reach, "the reach is too short");
  new (table) PairTable{least_gap, whole_until, reach, spline<1>(nodes, root),
                        spline<4>(blob_nodes, blob_root)};
}

class Gaps {
 public:
  Gaps(Input<double, -1, 4> spheres, Input<std::int64_t, -1, 3> labels, Indices bodies,
       std::int64_t body_count, Indices own, Indices others, Points separations,
       Indices table_numbers, const std::vector<const PairTable*>& tables, double viscosity)
      : sphere_count_(rows(spheres)), body_count_(body_count), entry_count_(rows(own)) {
    require(sphere_count_ <= std::numeric_limits<std::int32_t>::max(), "too many spheres");
    require_shape(labels, "labels", {sphere_count_, 3});
    require_shape(others, "others", {entry_count_});
    require_shape(separations, "separations", {entry_count_, 3});
    require_shape(table_numbers, "table_numbers", {entry_count_});
    require(body_count >= 0 && rows(bodies) <= sphere_count_ && all_below(bodies, body_count),
            "a sphere names a body out of range");
    require(all_below(own, rows(bodies)) && all_below(others, sphere_count_),
            "a pair names a sphere out of range");
    require(std::ranges::is_sorted(span_of(own)), "the own spheres must ascend");
    require(all_below(table_numbers, std::ssize(tables)) && !std::ranges::count(tables, nullptr),
            "a pair has no table");
    require(is_finite(spheres) && is_finite(separations), "the spheres must be finite");
    own_blocks_ = zeros<double>({body_count, 6, 6});
    nb::gil_scoped_release unlocked;
    const lubrication::PairList pairs{span_of(own), span_of(others), rows_of<Vec3>(separations),
                                      span_of(table_numbers)};
    gaps_.emplace(rows_of<lubrication::Sphere>(spheres), rows_of<lubrication::Labels>(labels),
                  span_of(bodies), pairs, tables, viscosity, rows_of<Block>(own_blocks_).data());
  }

  Result<double> own_blocks() const { return own_blocks_; }

  Result<double> multiply(Screws motions, bool with_drag, bool with_beads) const {
    require_shape(motions, "motions", {sphere_count_, 6});
    auto loads = zeros<double>({body_count_, 6});
    without_gil([&] {
      gaps_->multiply(rows_of<Screw>(motions).data(), with_drag, with_beads,
                      rows_of<Screw>(loads).data());
    });
    return loads;
  }

  Result<double> multiply_transposed(Screws rates) const {
    require_shape(rates, "rates", {entry_count_, 6});
    auto loads = zeros<double>({body_count_, 6});
    without_gil([&] {
      gaps_->multiply_transposed(rows_of<Screw>(rates).data(), rows_of<Screw>(loads).data());
    });
    return loads;
  }

  Result<double> multiply_by_roots(Screws relative) const {
    require_shape(relative, "relative", {entry_count_, 6});
    const auto motions = rows_of<Screw>(relative);
    return for_entries<Screw>([&](const auto& gap, std::int64_t e) {
      return lubrication::multiply(gap.root, gap.axis, motions[e]);
    });
  }

  Result<double> axes() const {
    return for_entries<Vec3>([](const auto& gap, std::int64_t) { return gap.axis; });
  }

  Result<double> widths() const {
    return field<double>([](const auto& gap) { return gap.width; });
  }

  Result<std::int64_t> sides() const {
    return field<std::int64_t>([](const auto& gap) { return gap.is_second; });
  }

 private:
  template <class Row, class Function>
  Result<double> for_entries(Function function) const {
    auto result = zeros<double>({entry_count_, kColumns<Row>});
    for (std::int64_t e = 0; e < entry_count_; ++e) {
      rows_of<Row>(result)[e] = function(gaps_->entries()[e], e);
    }
    return result;
  }

  template <class T, class Function>
  Result<T> field(Function function) const {
    std::vector<T> values(entry_count_);
    std::ranges::transform(gaps_->entries(), values.begin(), function);
    return vector_of(std::move(values));
  }

  std::int64_t sphere_count_, body_count_, entry_count_;
  Result<double> own_blocks_;
  std::optional<lubrication::Gaps> gaps_;
};

std::pair<Result<double>, Result<double>> signed_roots(Input<double, -1, -1, -1> matrices) {
  const std::int64_t count = rows(matrices), size = matrices.shape(1);
  require_shape(matrices, "matrices", {count, size, size});
  require(size <= lubrication::kLargestRoot, "the matrices are too large");
  auto positive = zeros<double>({count, size, size}), negative = zeros<double>({count, size, size});
  without_gil([&] {
    lubrication::signed_roots(matrices.data(), count, int(size), positive.data(), negative.data());
  });
  return {positive, negative};
}

void shell_flow(Input<double, -1, -1, 3> arms, Indices first_blobs, double of_spin,
                double of_strain, Points forces, Output<double, -1, 3> velocities) {
  const std::int64_t count = arms.shape(1);
  require_shape(first_blobs, "first_blobs", {rows(arms)});
  require_shape(velocities, "velocities", {rows(forces), 3});
  require(count <= rows(forces) && all_below(first_blobs, rows(forces) - count + 1),
          "a shell has blobs out of range");
  nb::gil_scoped_release unlocked;
  for (std::int64_t i = 0; i < rows(arms); ++i) {
    lubrication::shell_flow(rows_of<Vec3>(arms).data() + i * count, count, of_spin, of_strain,
                            rows_of<Vec3>(forces).data() + first_blobs(i),
                            rows_of<Vec3>(velocities).data() + first_blobs(i));
  }
}

}  // namespace

void bind_lubrication(nb::module_ m) {
  nb::class_<PairTable>(m, "PairTable")
      .def("__init__", &make_table, "least_gap"_a, "whole_until"_a, "reach"_a, "nodes"_a, "root"_a,
           "blob_nodes"_a, "blob_root"_a);
  nb::class_<Gaps>(m, "Gaps")
      .def(
          nb::init<Input<double, -1, 4>, Input<std::int64_t, -1, 3>, Indices, std::int64_t, Indices,
                   Indices, Points, Indices, const std::vector<const PairTable*>&, double>(),
          "spheres"_a, "labels"_a, "bodies"_a, "body_count"_a, "own"_a, "others"_a, "separations"_a,
          "table_numbers"_a, "tables"_a, "viscosity"_a)
      .def("own_blocks", &Gaps::own_blocks)
      .def("multiply", &Gaps::multiply, "motions"_a, "with_drag"_a, "with_beads"_a)
      .def("multiply_transposed", &Gaps::multiply_transposed, "rates"_a)
      .def("multiply_by_roots", &Gaps::multiply_by_roots, "relative"_a)
      .def("axes", &Gaps::axes)
      .def("widths", &Gaps::widths)
      .def("sides", &Gaps::sides);
  m.def("shell_flow", &shell_flow, "arms"_a, "first_blobs"_a, "of_spin"_a, "of_strain"_a,
        "forces"_a, "velocities"_a.noconvert());
  m.def("signed_roots", &signed_roots, "matrices"_a);
}

}  // namespace hpcartic::bindings
