#include "neighbours/encounters.hpp"

namespace hpcartic::neighbours {

std::vector<Encounter> encounters(const Particles& midpoints, const double* moves, double cutoff,
                                  double reach) {
  std::vector<Encounter> found;
  for_each_pair(midpoints, cutoff, [&](std::int64_t own, std::int64_t other, const Vec3& middle) {
    Vec3 move, nearest, start;
    for (int c = 0; c < 3; ++c) move[c] = moves[3 * own + c] - moves[3 * other + c];
    const double squared = dot(move, move);
    const double when = squared > 0 ? std::clamp(-dot(middle, move) / squared, -0.5, 0.5) : 0;
    for (int c = 0; c < 3; ++c) {
      nearest[c] = middle[c] + when * move[c];
      start[c] = middle[c] - 0.5 * move[c];
    }
    if (dot(nearest, nearest) < reach * reach) {
#pragma omp critical(encounters)
      found.push_back({own, other, start});
    }
  });
  std::sort(found.begin(), found.end());
  return found;
}

}  // namespace hpcartic::neighbours
