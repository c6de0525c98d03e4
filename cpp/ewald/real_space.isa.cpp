#include "ewald/real_space.hpp"

#include <numbers>

#include "ewald/couplings.hpp"
#include "simd/vector.hpp"
#include "threads/first_error.hpp"

namespace hpcartic::HPCARTIC_ISA {
namespace {

using namespace real_space;
constexpr int kW = kLanes<double>;
constexpr int kLongestList = 256 * kW;  // a kilobyte for each target

// One target in each lane. A last, short group repeats its last target.
struct Group {
  Group(const SortedPoints& targets, std::int64_t first, const double* target_radii = nullptr)
      : size(static_cast<int>(std::min<std::int64_t>(kW, std::ssize(targets.rows) - first))) {
    for (int lane = 0; lane < kW; ++lane) {
      const Vec3& position = targets.positions[first + std::min(lane, size - 1)];
      for (int axis = 0; axis < 3; ++axis) x[axis][lane] = position[axis];
      bounds.include(position);
      if (target_radii) radii[lane] = target_radii[targets.rows[first + std::min(lane, size - 1)]];
    }
  }

  // Moving the targets back is the same as moving all sources to an image, and cheaper.
  Group seen_from(const Vec3& image) const {
    Group moved = *this;
    for (int axis = 0; axis < 3; ++axis) {
      moved.x[axis] -= image[axis];
      moved.bounds.low[axis] -= image[axis];
      moved.bounds.high[axis] -= image[axis];
    }
    return moved;
  }

  HPCARTIC_INLINE Separation<V> separation(const Vec3& source) const {
    Separation<V> r{};
    r.x = x[0] - source[0];
    r.y = x[1] - source[1];
    r.z = x[2] - source[2];
    return r;
  }

  HPCARTIC_INLINE bool reaches(const Vec3& source, double cutoff) const {
    return any(separation(source).squared() < cutoff * cutoff);
  }

  V x[3] = {}, radii = {};
  int size;
  Box bounds;
};

template <class Pairs, bool PointTargets = false>
struct Kernel {
  static constexpr int kColumns = Pairs::kTorques ? 6 : 3, kSeries = Pairs::kSeries;
  static constexpr int kRow = kColumns + Pairs::kUnequal;  // a source's load, and then its radius
  // Few series leave the multipliers waiting on the recurrence, so two sources share a pass.
  static constexpr int kBatch = kSeries > 4 ? 1 : 2;
  static constexpr int kBlock = 64;

  using Motion = std::array<V, kColumns>;

  const RealSpaceSum& sum;
  const double* sorted_rows;
  const typename Pairs::Coefficient* series = nullptr;

  // Takes on the series for a group of targets, which may be written to `room`.
  void choose_series([[maybe_unused]] const Group& targets, [[maybe_unused]] V* room) {
    if constexpr (Pairs::kUnequal) {
      Pairs::fold(sum.series, sum.terms, targets.radii, room);
      series = room;
    } else {
      series = sum.series;
    }
  }

  void add(const Group& group, const std::int32_t* list, int count, Motion& motion) const {
    for (int n = 0; n < count; n += kBlock) {
      add_block(group, list + n, std::min(kBlock, count - n), motion);
    }
  }

  // A pair is one long chain of dependent steps. Cut into three loops, the chains overlap.
  void add_block(const Group& group, const std::int32_t* list, int count, Motion& motion) const {
    const Vec3* const positions = sum.sources.points().positions.data();
    const double scale = 2 / (sum.cutoff * sum.cutoff);
    V t[kBlock + 1], wave[kBlock][kSeries];
    for (int n = 0; n < count; ++n) {
      t[n] = min(group.separation(positions[list[n]]).squared() * scale - 1, broadcast(1.0));
    }
    t[count] = V{};  // fills a last batch
    for (int n = 0; n < count; n += kBatch) evaluate_series(t + n, wave + n);

    const Radius<double, PointTargets> radius(sum.blob_radius);
    Motion total;
    for (V& component : total) component = V{};
    for (int n = 0; n < count; ++n) {
      const Separation<V> r = group.separation(positions[list[n]]);
      const double* const row = sorted_rows + std::int64_t{list[n]} * kRow;
      FreeMobility<V> coupling;
      if constexpr (Pairs::kUnequal) {
        coupling = Pairs::pair_mobility(Radii<V>::of(broadcast(row[kColumns]), group.radii), r,
                                        wave[n], t[n] < 1);
      } else {
        coupling = Pairs::pair_mobility(radius, r, wave[n], t[n] < 1);
      }
      Motion load;
      for (int c = 0; c < kColumns; ++c) load[c] = broadcast(row[c]);
      add_response<false>(coupling, r, load, total);
    }
    for (int c = 0; c < kColumns; ++c) motion[c] += total[c];
  }

  // Runs T(n + 1) = 2 t T(n) - T(n - 1) upwards, which all the series share.
  HPCARTIC_INLINE void evaluate_series(const V* t, V (*results)[kSeries]) const {
    const auto* terms = series;
    V even[kBatch], odd[kBatch], values[kBatch][kSeries];
    for (int b = 0; b < kBatch; ++b) {
      even[b] = broadcast(1.0);
      odd[b] = t[b];
      for (int i = 0; i < kSeries; ++i) values[b][i] = terms[i] + terms[Pairs::kStride + i] * t[b];
    }
    for (int term = 2; term < sum.terms; term += 2) {
      terms += 2 * Pairs::kStride;
      for (int b = 0; b < kBatch; ++b) {
        even[b] = 2 * t[b] * odd[b] - even[b];
        odd[b] = 2 * t[b] * even[b] - odd[b];
        for (int i = 0; i < kSeries; ++i) {
          values[b][i] += terms[i] * even[b];
          values[b][i] += terms[Pairs::kStride + i] * odd[b];
        }
      }
    }
    for (int b = 0; b < kBatch; ++b) {
      for (int i = 0; i < kSeries; ++i) results[b][i] = values[b][i];
    }
  }
};

// Calls visit(image, sources, count) for the sources within the cutoff of any of the targets, a
// batch at a time, until it returns false. Most candidates are beyond the cutoff, so they are
// sifted without a branch.
template <class Visit>
void search(const CellColumns& sources, const Group& targets, double cutoff, Visit visit) {
  const Vec3* const positions = sources.points().positions.data();
  bool wanted = true;
  sources.for_each_image(targets.bounds, cutoff, [&](const Vec3& image) {
    const Group group = targets.seen_from(image);
    std::int32_t found[kLongestList];
    int count = 0;
    sources.for_each_run(group.bounds, cutoff, [&](std::int64_t begin, std::int64_t end) {
      while (wanted && begin < end) {
        for (const auto stop = std::min(end, begin + kLongestList - count); begin < stop; ++begin) {
          found[count] = static_cast<std::int32_t>(begin);
          count += group.reaches(positions[begin], cutoff);
        }
        if (count > kLongestList / 2) wanted = visit(image, found, std::exchange(count, 0));
      }
    });
    if (count > 0) wanted = visit(image, found, count);
  });
}

template <class Kernel>
void add_listed(const Kernel& kernel, const Group& targets, const SourceLists::List& list,
                typename Kernel::Motion& motion) {
  const RealSpaceSum& sum = kernel.sum;
  const Vec3* const positions = sum.sources.points().positions.data();
  for (int begin = 0; const auto& [image, end] : list.images) {
    const Group group = targets.seen_from(image);
    if (sum.cutoff == sum.lists.cutoff) {
      kernel.add(group, list.sources.data() + begin, end - begin, motion);
    } else {
      std::int32_t nearer[kLongestList];
      int count = 0;
      for (int n = begin; n < end; ++n) {
        nearer[count] = list.sources[n];
        count += group.reaches(positions[list.sources[n]], sum.cutoff);
      }
      kernel.add(group, nearer, count, motion);
    }
    begin = end;
  }
}

template <class Kernel>
void add_group(Kernel kernel, std::int64_t first) {
  const RealSpaceSum& sum = kernel.sum;
  const Group targets(sum.targets, first, sum.target_radii);
  V room[kMaxTerms * Kernel::kSeries];
  kernel.choose_series(targets, room);
  typename Kernel::Motion motion{};
  const bool lists_fit = sum.lists.group_size == kW && sum.cutoff <= sum.lists.cutoff;
  if (lists_fit && !sum.lists.groups[first / kW].images.empty()) {
    add_listed(kernel, targets, sum.lists.groups[first / kW], motion);
  } else {
    search(sum.sources, targets, sum.cutoff,
           [&](const Vec3& image, const std::int32_t* found, int count) {
             kernel.add(targets.seen_from(image), found, count, motion);
             return true;
           });
  }
  for (int lane = 0; lane < targets.size; ++lane) {
    double* const row = sum.motion + sum.targets.rows[first + lane] * Kernel::kColumns;
    for (int c = 0; c < Kernel::kColumns; ++c) row[c] += motion[c][lane] / (8 * std::numbers::pi);
  }
}

template <class Kernel>
void add_all(const RealSpaceSum& sum) {
  constexpr int kColumns = Kernel::kColumns, kRow = Kernel::kRow;
  const std::vector<std::int64_t>& rows = sum.sources.points().rows;
  const std::int64_t sources = std::ssize(rows), targets = std::ssize(sum.targets.rows);
  std::vector<double> loads(sources * kRow);
  const Kernel kernel{sum, loads.data()};
#pragma omp parallel if (targets > 128)
  {
#pragma omp for schedule(static)
    for (std::int64_t source = 0; source < sources; ++source) {
      std::copy_n(sum.loads + rows[source] * kColumns, kColumns, &loads[source * kRow]);
      if constexpr (kRow > kColumns)
        loads[source * kRow + kColumns] = sum.source_radii[rows[source]];
    }
#pragma omp for schedule(dynamic, 16)
    for (std::int64_t first = 0; first < targets; first += kW) add_group(kernel, first);
  }
}

SourceLists::List list_group(const CellColumns& sources, const Group& targets, double cutoff) {
  SourceLists::List list;
  bool complete = true;
  search(sources, targets, cutoff, [&](const Vec3& image, const std::int32_t* found, int count) {
    complete = std::ssize(list.sources) + count <= kLongestList;
    if (complete) {
      list.sources.insert(list.sources.end(), found, found + count);
      list.images.push_back({image, static_cast<int>(list.sources.size())});
    }
    return complete;
  });
  return complete ? list : SourceLists::List{};  // a copy has no spare capacity
}

}  // namespace

void add_real_space(const RealSpaceSum& sum) {
  if (sum.source_radii) {
    sum.torques ? add_all<Kernel<UnequalPairs<true>>>(sum)
                : add_all<Kernel<UnequalPairs<false>>>(sum);
  } else if (sum.point_targets) {
    add_all<Kernel<EqualPairs<true, true>, true>>(sum);
  } else if (sum.torques) {
    add_all<Kernel<EqualPairs<true, false>>>(sum);
  } else {
    add_all<Kernel<EqualPairs<false, false>>>(sum);
  }
}

SourceLists list_sources(const CellColumns& sources, const SortedPoints& targets, double cutoff) {
  const std::int64_t groups = (std::ssize(targets.rows) + kW - 1) / kW;
  SourceLists lists{kW, cutoff, std::vector<SourceLists::List>(groups)};
  FirstError error;
#pragma omp parallel for schedule(dynamic, 16) if (groups > 32)
  for (std::int64_t g = 0; g < groups; ++g) {
    error.guard([&] { lists.groups[g] = list_group(sources, Group(targets, g * kW), cutoff); });
  }
  error.rethrow();
  return lists;
}

void count_neighbours(const CellColumns& sources, const SortedPoints& targets, double cutoff,
                      double* counts) {
#pragma omp parallel for schedule(static)
  for (std::int64_t first = 0; first < std::ssize(targets.rows); first += kW) {
    const Group group(targets, first);
    std::int64_t count = 0;
    sources.for_each_image(group.bounds, cutoff, [&](const Vec3& image) {
      sources.for_each_run(group.seen_from(image).bounds, cutoff,
                           [&](std::int64_t begin, std::int64_t end) { count += end - begin; });
    });
    for (int lane = 0; lane < group.size; ++lane) counts[targets.rows[first + lane]] = count;
  }
}

}  // namespace hpcartic::HPCARTIC_ISA
