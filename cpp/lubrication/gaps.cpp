#include "lubrication/gaps.hpp"

#include <numeric>
#include <tuple>

namespace hpcartic::lubrication {
namespace {

constexpr std::size_t kEntriesWorthThreads = 2000;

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

// Makes a spin a speed.
Axial speeds(double radius) { return {1, 0, 0, radius, 1, radius}; }

}  // namespace

Gaps::Gaps(std::span<const Sphere> spheres, std::span<const Labels> labels,
           std::span<const std::int64_t> bodies, const PairList& pairs,
           std::span<const PairTable* const> tables, double viscosity, double close,
           Block* own_blocks)
    : spheres_(spheres.begin(), spheres.end()),
      bodies_(bodies.begin(), bodies.end()),
      starts_(bodies.size() + 1),
      entries_(pairs.own.size()),
      own_beads_(bodies.size()) {
  const std::int64_t count = std::ssize(bodies);
  std::vector<std::int64_t> lengths(count), close_counts(count);
  for (const std::int64_t own : pairs.own) ++lengths[own];
  std::partial_sum(lengths.begin(), lengths.end(), starts_.begin() + 1);
  const auto is_close = [&](std::int64_t e) {
    const std::int64_t own = labels[pairs.own[e]].block, other = labels[pairs.others[e]].block;
    return entries_[e].width < close && own >= 0 && other >= 0 && own != other;
  };
  const auto radii_of = [&](std::int64_t e) {
    const double own = spheres[pairs.own[e]].radius, other = spheres[pairs.others[e]].radius;
    return entries_[e].is_second ? std::array{other, own} : std::array{own, other};
  };

  drag_ = AxialMatrix(lengths);
#pragma omp parallel for schedule(static) if (is_worth_threads())
  for (std::int64_t i = 0; i < count; ++i) {
    SymmetricSum own;
    drag_.clear(i);
    for (std::int64_t e = starts_[i]; e < starts_[i + 1]; ++e) {
      Gap& gap = entries_[e];
      const Vec3 r = pairs.separations[e];
      gap.is_second = is_second(labels[i], labels[pairs.others[e]], r);
      const auto [first, second] = radii_of(e);
      const double distance = length(r), width = distance - first - second;
      gap.axis = distance > 0 ? (gap.is_second ? -1 : 1) / distance * r : Vec3{0, 0, 1};
      gap.width = width / first;

      const PairTable& table = *tables[pairs.tables[e]];
      const double scale = std::sqrt(viscosity * first) * table.amplitude(gap.width);
      gap.root = scale * table.root(table.logarithm(gap.width))[0];
      const auto b = relative_motion(first, second, width);
      gap.rows = gap.root * b[gap.is_second];
      const Axial between = transposed(gap.rows) * (gap.root * b[!gap.is_second]);
      drag_.set(i, e - starts_[i], pairs.others[e], gap.axis, between);
      own.add(transposed(gap.rows) * gap.rows, gap.axis);
      close_counts[i] += is_close(e);
    }
    own_blocks[bodies[i]] = own.from(spheres[i].arm);
  }

  beads_ = AxialMatrix(close_counts);
#pragma omp parallel for schedule(static) if (is_worth_threads())
  for (std::int64_t i = 0; i < count; ++i) {
    SymmetricSum own;
    beads_.clear(i);
    for (std::int64_t e = starts_[i], place = 0; e < starts_[i + 1]; ++e) {
      if (!is_close(e)) continue;
      const Gap& gap = entries_[e];
      const PairTable& table = *tables[pairs.tables[e]];
      const auto root = table.blob_root(table.logarithm(gap.width));
      const auto radii = radii_of(e);
      const auto block = [&](int j, int k) {
        const Axial square = transposed(root[j]) * root[k] + transposed(root[2 + j]) * root[2 + k];
        return viscosity * radii[0] * speeds(radii[j]) * square * speeds(radii[k]);
      };
      own.add(block(gap.is_second, gap.is_second), gap.axis);
      beads_.set(i, place++, pairs.others[e], gap.axis, block(gap.is_second, !gap.is_second));
    }
    own_beads_[i] = own.from(Vec3{});
  }
}

void Gaps::multiply(const Screw* motions, bool with_drag, bool with_beads, Screw* loads) const {
  const auto multiply_row = HPCARTIC_DISPATCH(multiply_row);
  std::vector<Screw> at_centres(spheres_.size());
  for (std::size_t i = 0; i < spheres_.size(); ++i) {
    at_centres[i] = motion_at(motions[i], spheres_[i].arm);
  }
#pragma omp parallel for schedule(static) if (is_worth_threads())
  for (std::size_t i = 0; i < bodies_.size(); ++i) {
    Screw load = with_drag ? multiply_row(drag_.row(i), at_centres.data()) : Screw{};
    if (with_beads && !beads_.row(i).empty()) {
      load = load + multiply_row(beads_.row(i), at_centres.data());
      const auto [u, w] = at_centres[i];
      for (int c = 0; c < 6; ++c) {
        load[c] += dot(own_beads_[i][c].linear, u) + dot(own_beads_[i][c].angular, w);
      }
    }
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
