#include "lubrication/gaps.hpp"

#include <numeric>
#include <tuple>

namespace hpcartic::lubrication {
namespace {

constexpr std::size_t kEntriesWorthThreads = 2000;

// Gaps, in the smaller radius and in the larger. Most pairs are distant, and GMRES takes no more
// iterations without them.
constexpr double kClose = 0.7, kDistant = 1.5;

// Both entries of a pair must agree on this, also where a sphere meets its own image.
bool is_second(const Labels& own, const Labels& other, Vec3 r) {
  return std::tuple(own.kind, own.id, r.z, r.y, r.x) >
         std::tuple(other.kind, other.id, 0.0, 0.0, 0.0);
}

// B, for each sphere: the first's velocity less the second's at the middle of the gap, and the
// same for their spins, times the first radius.
std::array<Axial, 2> relative_motion(double first, double second, double gap) {
  return {Axial{1, first + gap / 2, 0, first, 1, first},
          Axial{-1, second + gap / 2, 0, -first, -1, -first}};
}

Range range_of(const Labels& own, const Labels& other, double first, double second, double gap) {
  if (own.block < 0 || other.block < 0 || own.block == other.block) return Range::middle;
  return gap < kClose * first      ? Range::close
         : gap > kDistant * second ? Range::distant
                                   : Range::middle;
}

// Makes a spin a speed.
Axial speeds(double radius) { return {1, 0, 0, radius, 1, radius}; }

}  // namespace

Gaps::Gaps(std::span<const Sphere> spheres, std::span<const Labels> labels,
           std::span<const std::int64_t> bodies, const PairList& pairs,
           std::span<const PairTable* const> tables, double viscosity, Block* own_blocks)
    : spheres_(spheres.begin(), spheres.end()),
      bodies_(bodies.begin(), bodies.end()),
      starts_(bodies.size() + 1),
      entries_(pairs.own.size()),
      own_of_beads_(bodies.size()),
      own_of_both_(bodies.size()) {
  for (const std::int64_t own : pairs.own) ++starts_[own + 1];
  std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
  measure(labels, pairs, tables, viscosity);
  assemble(pairs, tables, viscosity, own_blocks);
}

// Those of the pair's first sphere and of its second.
std::array<double, 2> Gaps::radii(const PairList& pairs, std::int64_t entry) const {
  const double own = spheres_[pairs.own[entry]].radius;
  const double other = spheres_[pairs.others[entry]].radius;
  return entries_[entry].is_second ? std::array{other, own} : std::array{own, other};
}

void Gaps::measure(std::span<const Labels> labels, const PairList& pairs,
                   std::span<const PairTable* const> tables, double viscosity) {
#pragma omp parallel for schedule(static) if (is_worth_threads())
  for (std::int64_t e = 0; e < std::ssize(entries_); ++e) {
    Gap& gap = entries_[e];
    const Labels &own = labels[pairs.own[e]], &other = labels[pairs.others[e]];
    const Vec3 r = pairs.separations[e];
    gap.is_second = is_second(own, other, r);
    const auto [first, second] = radii(pairs, e);
    const double distance = length(r), width = distance - first - second;
    gap.axis = distance > 0 ? (gap.is_second ? -1 : 1) / distance * r : Vec3{0, 0, 1};
    gap.width = width / first;
    gap.range = range_of(own, other, first, second, width);

    const PairTable& table = *tables[pairs.tables[e]];
    const double scale = std::sqrt(viscosity * first) * table.amplitude(gap.width);
    gap.root = scale * table.root(table.logarithm(gap.width))[0];
    gap.rows = gap.root * relative_motion(first, second, width)[gap.is_second];
  }
}

void Gaps::assemble(const PairList& pairs, std::span<const PairTable* const> tables,
                    double viscosity, Block* own_blocks) {
  const auto up_to = [&](Range farthest) {
    std::vector<std::int64_t> lengths(bodies_.size());
    for (std::size_t e = 0; e < entries_.size(); ++e) {
      lengths[pairs.own[e]] += entries_[e].range <= farthest;
    }
    return AxialMatrix(lengths);
  };
  beads_ = up_to(Range::close), both_ = up_to(Range::middle), drag_ = up_to(Range::distant);

#pragma omp parallel for schedule(static) if (is_worth_threads())
  for (std::int64_t i = 0; i < std::ssize(bodies_); ++i) {
    auto drag = drag_.write(i), beads = beads_.write(i), both = both_.write(i);
    SymmetricSum own_of_drag, own_of_beads, own_of_both;
    for (std::int64_t e = starts_[i]; e < starts_[i + 1]; ++e) {
      const Gap& gap = entries_[e];
      const auto sizes = radii(pairs, e);
      const int own = gap.is_second, other = 1 - own;
      const Axial b = relative_motion(sizes[0], sizes[1], gap.width * sizes[0])[other];
      const Axial by_own = transposed(gap.rows) * gap.rows;
      Axial by_other = transposed(gap.rows) * (gap.root * b);
      own_of_drag.add(by_own, gap.axis);
      drag.append(pairs.others[e], gap.axis, by_other);
      if (gap.range == Range::distant) {
        own_of_both.add(-1 * by_own, gap.axis);
        continue;
      }
      if (gap.range == Range::close) {
        const PairTable& table = *tables[pairs.tables[e]];
        const auto root = table.blob_root(table.logarithm(gap.width));
        const auto by = [&](int k) {
          const Axial p = transposed(root[own]) * root[k] + transposed(root[2 + own]) * root[2 + k];
          return viscosity * sizes[0] * speeds(sizes[own]) * p * speeds(sizes[k]);
        };
        own_of_beads.add(by(own), gap.axis);
        own_of_both.add(by(own), gap.axis);
        beads.append(pairs.others[e], gap.axis, by(other));
        by_other = by_other + by(other);
      }
      both.append(pairs.others[e], gap.axis, by_other);
    }
    own_blocks[bodies_[i]] = own_of_drag.from(spheres_[i].arm);
    own_of_beads_[i] = own_of_beads.from(Vec3{});
    own_of_both_[i] = own_of_both.from(Vec3{});
  }
}

void Gaps::multiply(const Screw* motions, bool with_drag, bool with_beads, Screw* loads) const {
  if (!with_drag && !with_beads) return;
  const auto multiply_row = HPCARTIC_DISPATCH(multiply_row);
  const AxialMatrix& matrix = !with_beads ? drag_ : with_drag ? both_ : beads_;
  const std::vector<Block>& own = with_drag ? own_of_both_ : own_of_beads_;
  std::vector<Screw> at_centres(spheres_.size());
  for (std::size_t i = 0; i < spheres_.size(); ++i) {
    at_centres[i] = motion_at(motions[i], spheres_[i].arm);
  }
#pragma omp parallel for schedule(static) if (is_worth_threads())
  for (std::size_t i = 0; i < bodies_.size(); ++i) {
    Screw load = multiply_row(matrix.row(i), at_centres.data());
    if (with_beads) load = load + lubrication::multiply(own[i], at_centres[i]);
    loads[bodies_[i]] = load_from(load, spheres_[i].arm);
  }
}

void Gaps::multiply_transposed(const Screw* rates, Screw* loads) const {
#pragma omp parallel for schedule(static) if (is_worth_threads())
  for (std::size_t i = 0; i < bodies_.size(); ++i) {
    Screw load;
    for (std::int64_t e = starts_[i]; e < starts_[i + 1]; ++e) {
      load = load + lubrication::multiply(transposed(entries_[e].rows), entries_[e].axis, rates[e]);
    }
    loads[bodies_[i]] = load_from(load, spheres_[i].arm);
  }
}

bool Gaps::is_worth_threads() const { return entries_.size() >= kEntriesWorthThreads; }

}  // namespace hpcartic::lubrication
