// The mobility of rpy.hpp for blobs of unequal radii (Zuk, Wajnryb, Mizerski and Szymczak 2014).
#pragma once

#include "kernels/rpy.hpp"

namespace hpcartic::HPCARTIC_ISA {

// The radii a and b of the pair in each lane. A target of radius 0 is a point.
template <class V>
struct Radii {
  V source, target;
  V source_square, target_square;

  HPCARTIC_INLINE static Radii of(V a, V b) { return {a, b, a * a, b * b}; }
  HPCARTIC_INLINE V square_of_target() const { return target_square; }
};

template <class V>
HPCARTIC_INLINE FreeMobility<V> rpy_apart(const Radii<V>& a, const Inverse<V>& r) {
  using T = Element<V>;
  const V squares = a.source_square + a.target_square, cube = r.first * r.second;
  return {r.first + T(1. / 3) * squares * cube,
          cube * (1 - squares * r.second),
          cube,
          cube,
          T(-0.5) * cube,
          T(1.5) * cube * r.second};
}

// At any distance. A blob inside a larger one moves with it. The published forms for an overlap
// lose (large / small)^3 of their precision, so each is written as its value for a blob inside,
// plus powers of how far the small blob sticks out.
template <class V>
HPCARTIC_INLINE FreeMobility<V> rpy_anywhere(const Radii<V>& a, const Separation<V>& r) {
  using T = Element<V>;
  const V large = max(a.source, a.target), small = min(a.source, a.target);
  const V least = std::numeric_limits<T>::epsilon() * large;  // counts as zero
  const V difference = large - small;
  const V squared = max(r.squared(), max(difference * difference, least * least));
  const Inverse<V> inverse = invert(squared);
  const FreeMobility<V> apart = rpy_apart(a, inverse);

  const V distance = min(squared * inverse.first, large + small);
  const V out = r.squared() > difference * difference ? max(distance - difference, V{}) : V{};
  const V q = min(out / max(small, least), broadcast(T(2)));  // from 0, inside, to 2, touching
  const V y = out * inverse.first, x = 1 - y, wide = (1 + x) * (1 + x);
  const V g1 = 1 / large, g3 = g1 * g1 * g1, slope = q * inverse.first;
  const V quadratic = 9 + x * (2 + x), cubic = 5 + x * (15 + x * (3 + x));
  const V shared = y * (8 - 3 * q);
  const V large_spin = T(1. / 16) * g3 * wide * (4 * x + shared);
  const V small_spin = T(1. / 16) * g1 * slope * slope * (4 * x * (3 - q) + shared);
  const auto source_is_larger = a.source > a.target;
  const FreeMobility<V> inside{
      g1 * (T(4. / 3) - T(1. / 24) * q * y * quadratic),
      T(1. / 8) * g1 * slope * y * wide * inverse.first,
      source_is_larger ? large_spin : small_spin,
      source_is_larger ? small_spin : large_spin,
      g3 * (1 + T(1. / 64) * q * (q * q * cubic - 6 * large * slope * quadratic)),
      T(3. / 64) * g3 * slope * slope * wide * (6 * large - q * (distance + difference)) *
          inverse.first};
  const auto in = r.squared() < (large + small) * (large + small);
  return {in ? inside.tt : apart.tt, in ? inside.tt_radial : apart.tt_radial,
          in ? inside.tr : apart.tr, in ? inside.rt : apart.rt,
          in ? inside.rr : apart.rr, in ? inside.rr_radial : apart.rr_radial};
}

template <class V>
HPCARTIC_INLINE EvenBlock<V> wall_translation(const Radii<V>& a, const Separation<V>& r,
                                              const FreeMobility<V>& free) {
  using T = Element<V>;
  const V w = r.image.second, height = r.image_z(), cosine2 = height * height * w;
  const V squares = a.source_square + a.target_square;
  const V quartic = T(20. / 3) * a.source_square * (a.target_square * w);
  const V crossed = a.source_square * r.target_height + a.target_square * r.source_height;
  const V radii = quartic * (T(0.1) - T(0.5) * cosine2) + 2 * height * w * crossed;
  EvenBlock<V> block =
      add_image(r, free, 2 * r.target_height * r.source_height + T(1. / 3) * squares, radii,
                quartic, 4 * radii - 2 * squares * cosine2);
  const V unequal = 2 * (a.source_square - a.target_square) * w * (r.image.first * w);
  block.from_normal -= unequal * r.target_height;
  block.to_normal -= unequal * r.source_height;
  return block;
}

}  // namespace hpcartic::HPCARTIC_ISA
