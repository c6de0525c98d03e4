#include "neighbours/encounters.hpp"

#include <omp.h>

#include "threads/first_error.hpp"

namespace hpcartic::neighbours {
namespace {

struct alignas(64) ThreadList {  // each on a cache line of its own
  std::vector<Encounter> found;
};

// A counting sort by the own point leaves only short runs to be sorted by comparison.
std::vector<Encounter> sorted(const std::vector<ThreadList>& lists, std::int64_t own_count) {
  std::vector<std::int64_t> starts(own_count + 1);
  for (const ThreadList& list : lists) {
    for (const Encounter& each : list.found) ++starts[each.own];
  }
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  std::vector<const Encounter*> order(starts.back());
  for (const ThreadList& list : lists) {
    for (const Encounter& each : list.found | std::views::reverse)
      order[--starts[each.own]] = &each;
  }
  std::vector<Encounter> all(order.size());
#pragma omp parallel for schedule(static) if (own_count > kPointsWorthThreads)
  for (std::int64_t i = 0; i < own_count; ++i) {
    const std::span run(order.begin() + starts[i], order.begin() + starts[i + 1]);
    std::ranges::sort(run, [](const Encounter* a, const Encounter* b) {
      return a->other != b->other ? a->other < b->other : a->start < b->start;
    });
    std::ranges::transform(run, all.begin() + starts[i], [](const auto* each) { return *each; });
  }
  return all;
}

}  // namespace

std::vector<Encounter> encounters(const Particles& midpoints, const double* moves, double cutoff,
                                  double reach) {
  std::vector<ThreadList> lists(omp_get_max_threads());
  FirstError error;
  for_each_pair(midpoints, cutoff, [&](std::int64_t own, std::int64_t other, const Vec3& middle) {
    const Vec3 move = Vec3::from(moves + 3 * own) - Vec3::from(moves + 3 * other);
    const double squared = square(move);
    const double when = squared > 0 ? std::clamp(-dot(middle, move) / squared, -0.5, 0.5) : 0;
    const double near = reach + midpoints.radii_of(own, other);
    if (square(middle + when * move) < near * near) {
      std::vector<Encounter>& found = lists[omp_get_thread_num()].found;
      error.guard([&] { found.push_back({own, other, middle - 0.5 * move}); });
    }
  });
  error.rethrow();
  return sorted(lists, midpoints.own_count);
}

}  // namespace hpcartic::neighbours
