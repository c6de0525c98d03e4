// P2M and L2P: from the blobs of a leaf to its multipole, and from its local to its blobs.
#pragma once

#include <span>

#include "fmm/expansion.hpp"
#include "simd/dispatch.hpp"

namespace hpcartic::fmm {

inline constexpr int kMaxLeafSize = 256;

struct LeafBlobs {
  std::span<const Vec3> points;
  Vec3 centre;
  double radius;
  const double* radii;  // one for each point in place of that, or null
};

}  // namespace hpcartic::fmm

namespace hpcartic {

// Both take a row of `width` (3 or 6) loads or velocities for each of a leaf's blobs.
// P2M overwrites the multipole. L2P adds to the velocities and uses up the local.
HPCARTIC_PER_ISA(void p2m(const fmm::LeafBlobs& blobs, const double* loads, int width,
                          const fmm::Expansion& multipole, bool single);
                 void l2p(const fmm::Expansion& local, const fmm::LeafBlobs& targets, int width,
                          double* velocities, bool single);)

}  // namespace hpcartic
