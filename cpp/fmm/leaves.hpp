// From blobs to a multipole, and from a local to blobs.
#pragma once

#include <span>

#include "fmm/expansion.hpp"
#include "simd/dispatch.hpp"

namespace hpcartic::fmm {

inline constexpr int kMaxLeafSize = 256;

}  // namespace hpcartic::fmm

namespace hpcartic {

// Both take a leaf's points, and a row of `width` (3 or 6) loads or velocities for each.
// The first overwrites the multipole. The second adds to the velocities and uses up the local.
HPCARTIC_PER_ISA(void expand_blobs(std::span<const Vec3> points, const double* loads, int width,
                                   double blob_radius, Vec3 centre,
                                   const fmm::Expansion& multipole);
                 void evaluate_local(const fmm::Expansion& local, Vec3 centre,
                                     std::span<const Vec3> points, double target_radius, int width,
                                     double* velocities);)

}  // namespace hpcartic
