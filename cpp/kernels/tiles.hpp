// Groups of nearby blobs, on which single precision is both accurate and fast.
#pragma once

#include <cstdint>
#include <span>

#include "geometry/vec3.hpp"

namespace hpcartic {

// Orders points (count, 3) so that each run of kTileSize is compact, by bisection.
void order_in_tiles(const double* points, std::int64_t count, std::int64_t* order);

// A tile's centre, the mean squared distance of its points from it, and their number.
struct TileSummary {
  Vec3 centre;
  double variance, count;
};

// Summarises each run of kTileSize points (count, 3).
void summarise_tiles(const double* points, std::int64_t count, TileSummary* tiles);

// For a blob in each of the `own` tiles, estimates the sum over all blobs of (radius / r)^2.
void estimate_column_norms(std::span<const TileSummary> own, std::span<const TileSummary> all,
                           double radius, double* column_norms);

// Adds up the squared net load of each run of rows, times the weight of its first row.
double weighted_squares(std::span<const double> weights, const double* loads, int width, int run);

}  // namespace hpcartic
