// Points that come near each other while they move along straight lines.
#pragma once

#include <cstdint>
#include <vector>

#include "neighbours/cell_list.hpp"

namespace hpcartic::neighbours {

struct Encounter {
  std::int64_t own, other;
  Vec3 start;  // from the other point's image to the own point, before they move
};

// Lists, in sorted order, the pairs that pass within `reach`. The particles are at the middle of
// their moves (count, 3), and the cutoff must exceed the reach by half of any relative move.
std::vector<Encounter> encounters(const Particles& midpoints, const double* moves, double cutoff,
                                  double reach);

}  // namespace hpcartic::neighbours
