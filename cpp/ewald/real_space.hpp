// The real-space part of the Ewald sum: the free-space mobility less what the grid carries.
#pragma once

#include "ewald/cell_columns.hpp"
#include "simd/dispatch.hpp"

namespace hpcartic::ewald {

// The functions of distance that make up a pair's mobility: those of FreeMobility in
// kernels/rpy.hpp, ordered so that a product needs only the first few.
enum Radial { kTT, kTTRadial, kTR, kRR, kRRRadial, kRT, kRadialCount };

// For unequal blobs the wave-space part is that between points, with a Faxen term for each blob's
// force or velocity. So these functions come with their laplacians: two for a velocity from a
// force, and one for tr and rt.
enum UnequalRadial {
  kUnequalTT = 0,
  kUnequalTTRadial = 3,
  kUnequalTR = 6,
  kUnequalRR = 8,
  kUnequalRRRadial,
  kUnequalRadialCount
};

// Of a series for unequal blobs. The sharpest splitting takes 54.
inline constexpr int kMaxTerms = 64;

// The sources within the cutoff of each group of targets, found once for a solve's products.
struct SourceLists {
  struct Image {
    Vec3 shift;
    int end;  // in `sources`
  };
  // A group with very many sources lists no image, and searches anew for each product. Memory thus
  // stays linear however the blobs clump.
  struct List {
    std::vector<Image> images;
    std::vector<std::int32_t> sources;
  };

  int group_size;
  double cutoff;
  std::vector<List> groups;
};

struct RealSpaceSum {
  const CellColumns& sources;
  const SortedPoints& targets;  // from sort_into_groups
  const SourceLists& lists;
  double blob_radius;
  bool point_targets;  // otherwise they are blobs; points need torques
  bool torques;
  double cutoff;
  // The wave-space part, as Chebyshev series in 2 (r / cutoff)^2 - 1: (terms, kRadialCount), or
  // (terms, kUnequalRadialCount) with radii. The number of terms is even.
  const double* series;
  int terms;
  const double* loads;  // (sources, 3 or 6)
  double* motion;       // (targets, 3 or 6), added to
  // Null, or a radius for each source and each target in place of the one above.
  const double* source_radii;
  const double* target_radii;
};

}  // namespace hpcartic::ewald

namespace hpcartic {

HPCARTIC_PER_ISA(ewald::SourceLists list_sources(const ewald::CellColumns& sources,
                                                 const ewald::SortedPoints& targets,
                                                 double cutoff);)

// One thread sums for each target, so the result does not depend on the number of threads.
HPCARTIC_PER_ISA(void add_real_space(const ewald::RealSpaceSum& sum);)

// Gives for each target about how many sources its sum evaluates.
HPCARTIC_PER_ISA(void count_neighbours(const ewald::CellColumns& sources,
                                       const ewald::SortedPoints& targets, double cutoff,
                                       double* counts);)

}  // namespace hpcartic
