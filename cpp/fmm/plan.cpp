#include "fmm/plan.hpp"

#include "fmm/costs.hpp"

namespace hpcartic::fmm {

Plan::Plan(const Tree& own_tree, const Tree& target_tree, const RemoteTrees& remote,
           const Settings& chosen)
    : own(own_tree),
      targets(target_tree),
      settings(chosen),
      sources(own, remote, targets.cells.empty() ? Extent{} : targets.cells[0].extent, settings),
      pairs(traverse_dual_tree(sources, targets, settings)),
      near(own, targets, sources, settings, pairs.near),
      far(own, targets, sources, pairs.far) {}

std::vector<double> Plan::work() const {
  std::vector<double> of_cells(targets.cells.size()), of_targets(targets.points.size());
  for (std::size_t c = 0; c < targets.cells.size(); ++c) {
    const Cell& cell = targets.cells[c];
    double& work = of_cells[c] = c == 0 ? 0 : of_cells[cell.parent];
    for (const FarPair& pair : pairs.far[c]) {
      work += usual_cost(pair.error.source.rate, pair.error.target.rate, settings.tolerance) /
              cell.count;
    }
    for (const NearPair& pair : pairs.near[c]) {
      work += sources.all[pair.source].count * blob_pair_cost(pair.with_image);
    }
    // The unit is an evaluation that serves both blobs, near the wall if there is one.
    const double evaluations = work / (2 * blob_pair_cost(settings.wall));
    if (cell.is_leaf()) std::fill_n(of_targets.begin() + cell.first, cell.count, evaluations);
  }
  return of_targets;
}

std::vector<double> Plan::squared_column_norms() const {
  const double squared_radius = settings.blob_radius * settings.blob_radius;
  std::vector<double> of_targets(targets.points.size());
  for (std::size_t c = 0; c < targets.cells.size(); ++c) {
    const Cell& cell = targets.cells[c];
    if (!cell.is_leaf()) continue;
    double sum = 0;
    for (const NearPair& pair : pairs.near[c]) {
      const Source& source = sources.all[pair.source];
      const double apart = square(source.extent.centre + pair.shift - cell.extent.centre);
      sum += source.count /
             std::max(squared_radius, apart + source.extent.radius * cell.extent.radius / 4);
    }
    for (int i = cell.first; i < cell.first + cell.count; ++i) {
      const double radius =
          targets.unequal ? std::max(targets.radii[i], settings.blob_radius) : settings.blob_radius;
      of_targets[i] = sum + 16 / (9 * radius * radius);
    }
  }
  return of_targets;
}

double Plan::budget_shares() const {
  double sum = 0;
  for (const std::vector<FarPair>& list : pairs.far) {
    for (const FarPair& pair : list) sum += pair.error.share;
  }
  return sum;
}

}  // namespace hpcartic::fmm
