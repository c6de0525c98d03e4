#include "fmm/interaction_lists.hpp"

#include <optional>
#include <stdexcept>

#include "fmm/costs.hpp"
#include "threads/first_error.hpp"

namespace hpcartic::fmm {
namespace {

// A source whose action on a target cell is still to be accounted for.
struct Pending {
  Shift shift;
  int source;
  float weight;
  bool image;  // whether that of its image is too, which is never the harder of the two
};

// The dual tree traversal at one target cell: it accepts or opens the pending sources, and leaves
// the rest to the cell's children.
class Traversal {
 public:
  Traversal(const Sources& sources, const Settings& settings)
      : sources_(sources), settings_(settings) {}

  void run(const Cell& target, const std::vector<Pending>& pending) {
    target_ = &target;
    far.clear();
    near.clear();
    left.clear();
    for (const Pending& item : pending) visit(item);
  }

  std::vector<FarPair> far;
  std::vector<NearPair> near;
  std::vector<Pending> left;

 private:
  // The multipole acceptance criterion: ratio <= opening angle, and no two blobs overlap.
  std::optional<Separation> well_separated(const Pending& item, bool image) const {
    const Extent &source = sources_.all[item.source].extent, &target = target_->extent;
    const Vec3 offset =
        target.centre - ((image ? mirrored(source.centre) : source.centre) + item.shift);
    // A quick refusal: one of the ratios would be too large even if the other cell were a point.
    const double least = std::max(source.radius + target.radius,
                                  std::max(source.radius, target.radius) / settings_.opening_angle);
    if (square(offset) <= least * least) return {};
    const Separation s = separation(source, target, offset);
    if (s.ratio() > settings_.opening_angle || (!image && s.gap < contact(source, target)))
      return {};
    return s;
  }

  void add_far(const Pending& item, bool image, const Separation& s) {
    const Extent& source = sources_.all[item.source].extent;
    const PairError error = pair_error(source, target_->extent, target_->count, s, image);
    far.push_back({item.shift, error, item.source, item.weight, image, {}});
  }

  double cost(const Separation& s) const {
    return usual_cost(-std::log(static_cast<float>(s.source_ratio)),
                      -std::log(static_cast<float>(s.target_ratio)), settings_.tolerance);
  }

  // Between two leaves, M2L is used only where it is cheaper than P2P.
  void visit_leaves(const Pending& item, int source_count) {
    const double pairs = static_cast<double>(source_count) * target_->count;
    const auto real = well_separated(item, false);
    const auto image = item.image ? well_separated(item, true) : std::nullopt;
    const double direct_cost = pairs * blob_pair_cost(false);
    const bool real_is_far = real && cost(*real) < direct_cost;
    const double real_cost = real_is_far ? cost(*real) : direct_cost;
    if (item.image) {
      if (!image || real_cost + cost(*image) > pairs * blob_pair_cost(true)) {
        return near.push_back({item.shift, item.source, true});
      }
      add_far(item, true, *image);
    }
    if (real_is_far) return add_far(item, false, *real);
    near.push_back({item.shift, item.source, false});
  }

  void visit(Pending item) {
    const Source& source = sources_.all[item.source];
    if (source.kind == Source::leaf && target_->is_leaf()) return visit_leaves(item, source.count);
    if (item.image) {
      if (const auto image = well_separated(item, true)) {
        add_far(item, true, *image);
        item.image = false;
      }
    }
    if (!item.image) {
      if (const auto real = well_separated(item, false)) return add_far(item, false, *real);
    }
    const bool larger = source.extent.radius >= target_->extent.radius;
    if (source.part_count == 0 || !(larger || target_->is_leaf())) return left.push_back(item);
    for (const Part& part : sources_.parts_of(source)) {
      visit({item.shift + part.shift, part.source, item.weight,
             item.image || source.kind == Source::with_image});
    }
  }

  const Sources& sources_;
  const Settings& settings_;
  const Cell* target_ = nullptr;
};

}  // namespace

InteractionLists traverse_dual_tree(const Sources& sources, const Tree& targets,
                                    const Settings& settings) {
  InteractionLists pairs;
  pairs.far.resize(targets.cells.size());
  pairs.near.resize(targets.cells.size());
  std::vector<std::vector<Pending>> inherited(1);
  for (const auto& [part, weight] : sources.roots) {
    const bool image = settings.wall && !sources.all[part.source].includes_image;
    inherited[0].push_back({part.shift, part.source, weight, image});
  }
  FirstError error;
  for (int level = 0; level < targets.level_count(); ++level) {
    const int first = targets.levels[level], end = targets.levels[level + 1];
    const int first_parent = level == 0 ? -1 : targets.levels[level - 1];
    std::vector<std::vector<Pending>> left(end - first);
#pragma omp parallel if (end - first >= 16)
    {
      Traversal traversal(sources, settings);
#pragma omp for schedule(dynamic, 8)
      for (int c = first; c < end; ++c) {
        error.guard([&] {
          const Cell& cell = targets.cells[c];
          traversal.run(cell, inherited[cell.parent - first_parent]);
          pairs.far[c] = traversal.far;
          pairs.near[c] = traversal.near;
          left[c - first] = traversal.left;
          if (cell.is_leaf() && !traversal.left.empty()) {
            throw std::logic_error("a closed cell of another rank is too near to a target");
          }
        });
      }
    }
    error.rethrow();
    inherited = std::move(left);
  }
  return pairs;
}

}  // namespace hpcartic::fmm
