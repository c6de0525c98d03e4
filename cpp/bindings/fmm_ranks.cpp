// The global tree. See hpcartic/mobility/fmm/exchange.py for the order of the calls.
#include "bindings/fmm_ranks.hpp"

#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include "fmm/global_multipoles.hpp"

namespace hpcartic::bindings {
namespace {

using namespace fmm;

void make_global_tree(GlobalTree* tree, Input<double, -1, kColumns<RemoteCell>> roots,
                      int levels_per_tier) {
  require(is_finite(roots), "the roots must be finite");
  require(levels_per_tier >= 1 && levels_per_tier <= 32, "a tier must have from 1 to 32 levels");
  new (tree) GlobalTree(rows_of<RemoteCell>(roots), levels_per_tier);
}

int checked(const GlobalTree& tree, int rank) {
  require(rank >= 0 && rank < tree.rank_count(), "the rank is out of range");
  return rank;
}

auto essential_tree(const GlobalTree& tree, int rank,
                    Input<double, kCoverSize, kColumns<CoverBox>> cover, const Settings& settings) {
  EssentialTree seen = tree.essential_tree(checked(tree, rank), rows_of<CoverBox>(cover), settings);
  std::vector<RemoteCell> cells;
  for (const std::int64_t node : seen.groups) {
    cells.push_back({tree.nodes[node].extent, 1, RemoteCell::kClosed});
  }
  std::vector<std::int64_t> joins;
  for (const Join& join : seen.joins) joins.insert(joins.end(), join.begin(), join.end());
  return std::tuple(vector_of(std::move(seen.neighbours)), vector_of(std::move(seen.groups)),
                    vector_of(std::move(seen.senders)), table_of(cells),
                    to_numpy(std::move(joins), {std::ssize(seen.joins), 2}));
}

auto butterfly(const GlobalTree& tree, int rank) {
  std::vector<std::tuple<int, std::vector<int>, Result<std::int64_t>>> list;
  for (ButterflyStage& stage : tree.butterfly(checked(tree, rank))) {
    list.emplace_back(stage.partner, stage.recipients, vector_of(std::move(stage.nodes)));
  }
  return list;
}

void make_global_multipoles(GlobalMultipoles* multipoles, const GlobalTree& tree, int rank) {
  new (multipoles) GlobalMultipoles(tree, checked(tree, rank));
}

void add_error_bounds(GlobalMultipoles& multipoles, Numbers nodes, ErrorBounds bounds) {
  multipoles.add_error_bounds(span_of(nodes), bounds_for(nodes, bounds));
}

auto bounds(const GlobalMultipoles& multipoles, Numbers nodes) {
  return listed(multipoles.bounds(span_of(nodes)));
}

void begin(GlobalMultipoles& multipoles, double velocity_error, double spin_error) {
  multipoles.begin({finite_log(velocity_error), finite_log(spin_error)});
}

void unpack(GlobalMultipoles& multipoles, Numbers nodes, Bytes message) {
  multipoles.unpack(span_of(nodes), span_of(message));
}

Result<std::uint8_t> pack(GlobalMultipoles& multipoles, Numbers nodes, ErrorBounds bounds) {
  return vector_of(multipoles.pack(span_of(nodes), bounds_for(nodes, bounds)));
}

}  // namespace

void bind_fmm_ranks(nb::module_ m) {
  m.attr("ERROR_BOUND_SIZE") = kErrorBoundSize;

  nb::class_<GlobalTree>(m, "GlobalTree")
      .def("__init__", &make_global_tree, "roots"_a, "levels_per_tier"_a)
      .def("leaf_of", [](const GlobalTree& tree, int r) { return tree.leaf_of(checked(tree, r)); })
      .def("essential_tree", &essential_tree, "rank"_a, "cover"_a, "settings"_a)
      .def("butterfly", &butterfly, "rank"_a);

  nb::class_<GlobalMultipoles>(m, "GlobalMultipoles")
      .def("__init__", &make_global_multipoles, "tree"_a, "rank"_a, nb::keep_alive<1, 2>())
      .def("add_error_bounds", &add_error_bounds, "nodes"_a, "bounds"_a)
      .def("bounds", &bounds, "nodes"_a)
      .def("begin", &begin, "velocity_error"_a, "spin_error"_a)
      .def("unpack", &unpack, "nodes"_a, "message"_a)
      .def("pack", &pack, "nodes"_a, "bounds"_a);
}

}  // namespace hpcartic::bindings
