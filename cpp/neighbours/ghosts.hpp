// Finding the points that other ranks need.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "neighbours/period.hpp"

namespace hpcartic::neighbours {

// Covers the wrapped points (count, 3) with boxes, some of which may stay empty.
void cover(const double* points, std::int64_t count, const Vec3& period, std::span<Box> boxes);

// Lists, in increasing order, the points within `cutoff` of each domain, which is a set of boxes.
std::vector<std::vector<std::int64_t>> points_near(const double* points, std::int64_t count,
                                                   const std::vector<std::span<const Box>>& domains,
                                                   double cutoff, const Vec3& period);

}  // namespace hpcartic::neighbours
