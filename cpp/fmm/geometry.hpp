// The extent of a group of points, and how well two groups are separated.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>

#include "geometry/vec3.hpp"

namespace hpcartic::fmm {

inline Vec3 mirrored(Vec3 a) { return {a.x, a.y, -a.z}; }

// From a point at `offset` from the centre of a box to the box, whose half-sides are `half`.
inline double distance_to_box(Vec3 offset, Vec3 half) {
  return length(upper(absolute(offset) - half, {}));
}

// A move within the plane of the wall, to a periodic copy.
struct Shift {
  double x = 0, y = 0;

  bool operator==(const Shift&) const = default;
};

inline Shift operator+(Shift a, Shift b) { return {a.x + b.x, a.y + b.y}; }
inline Shift operator-(Shift a) { return {-a.x, -a.y}; }
inline Vec3 operator+(Vec3 a, Shift b) { return {a.x + b.x, a.y + b.y, a.z}; }

// A box and a sphere with one centre, each of which holds all points of a group.
struct Extent {
  Vec3 centre;
  Vec3 half;
  double radius = 0;
  double log_shape = 0;    // see `shape_factor`
  double blob_radius = 0;  // the largest; 0 for points
};

struct Settings {
  double blob_radius;    // the least, if the trees have radii
  double target_radius;  // unless they have
  bool wall;
  std::array<double, 2> period;  // 0 along an axis that is not periodic
  double tolerance;              // the tightest that a product will ask for
  double opening_angle;          // the largest ratio that an M2L pair may have

  bool periodic() const { return period[0] > 0 || period[1] > 0; }
};

// Below this distance the mobility is not a Stokes flow, and has no expansion.
inline double contact(const Extent& source, const Extent& target) {
  return source.blob_radius + target.blob_radius;
}

// How the expansions between a source and a target converge: at order p the error of each side is
// about ratio^p, where ratio = radius / gap.
struct Separation {
  double distance;    // between the centres
  double gap;         // no two points are closer
  double source_gap;  // from the source's centre to the nearest target
  double target_gap;
  double source_ratio;
  double target_ratio;

  double ratio() const { return std::max(source_ratio, target_ratio); }
};

// `offset` leads from the source's centre to the target's. The spheres must be disjoint.
inline Separation separation(const Extent& source, const Extent& target, Vec3 offset) {
  Separation s;
  s.distance = length(offset);
  s.gap = std::max(s.distance - source.radius - target.radius,
                   distance_to_box(offset, source.half + target.half));
  s.source_gap = std::max(s.distance - target.radius, distance_to_box(offset, target.half));
  s.target_gap = std::max(s.distance - source.radius, distance_to_box(offset, source.half));
  // The terms of high degree on both sides know only of the spheres.
  const double mixed = 4 * source.radius * target.radius / square(offset);
  s.source_ratio = source.radius / s.source_gap;
  s.target_ratio = target.radius / s.target_gap;
  double& slower = s.source_ratio > s.target_ratio ? s.source_ratio : s.target_ratio;
  slower = std::max(slower, mixed);
  return s;
}

// Spheres of these radii with centres at least this far apart are sure to be well separated.
inline double safe_distance(double radius, double other, double contact, const Settings& settings) {
  const double converging =
      std::max(radius, other) / settings.opening_angle + std::min(radius, other);
  return 1.001 * std::max(converging, radius + other + contact);
}

}  // namespace hpcartic::fmm
