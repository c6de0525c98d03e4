// The RPY mobility of one pair in each lane, in units of 1 / (8 pi eta).
//
// With G the Green's function (Oseen's, or Blake's above a wall) and F = 1 + radius^2/6 laplacian,
// velocity from force is F_x F_y G, and a spin or a torque replaces its F by curl / 2. The source
// has radius a and height h; the target has radius b and height z. Here b is a or 0, and
// rpy_radii.hpp has the rest.
#pragma once

#include <array>
#include <limits>

#include "simd/vector.hpp"

namespace hpcartic::HPCARTIC_ISA {

// Powers of the blobs' radius, worked out before a loop. The targets are points or like blobs.
template <class T, bool Points = false>
struct Radius {
  explicit Radius(double a)
      : inverse(T(1 / a)),
        source_square(T(a * a)),
        faxen(T(a * a / 3)),
        quartic(T(20 * a * a * a * a / 3)),
        least_square(source_square * std::numeric_limits<T>::epsilon() *
                     std::numeric_limits<T>::epsilon()) {}

  HPCARTIC_INLINE T square_of_target() const { return Points ? 0 : source_square; }

  T inverse, source_square, faxen, quartic;
  T least_square;  // a squared distance that counts as zero, yet can be divided by
};

// The inverse of a distance, and its square.
template <class V>
struct Inverse {
  V first, second;
};

template <class V>
HPCARTIC_INLINE Inverse<V> invert(V squared_distance) {
  const V inverse = rsqrt(squared_distance);
  return {inverse, inverse * inverse};
}

// From source to target. The heights and the image matter only above a wall.
template <class V>
struct Separation {
  V x, y, z;
  V target_height, source_height;
  Inverse<V> image;

  HPCARTIC_INLINE V squared() const { return x * x + y * y + z * z; }
  HPCARTIC_INLINE V image_z() const { return target_height + source_height; }
  HPCARTIC_INLINE V image_squared() const { return x * x + y * y + image_z() * image_z(); }
};

// The translation (t) and rotation (r) blocks in free space, at the separation r:
//   velocity = tt f + tt_radial (r.f) r + tr torque x r
//   spin     = rr torque + rr_radial (r.torque) r + rt f x r
// tr and rt differ only where unequal blobs overlap.
template <class V>
struct FreeMobility {
  V tt, tt_radial, tr, rt, rr, rr_radial;
};

template <bool Points, class T, class V>
HPCARTIC_INLINE FreeMobility<V> rpy_apart(const Radius<T, Points>& a, const Inverse<V>& r) {
  const T faxen = Points ? a.faxen : 2 * a.faxen;  // (a^2 + b^2) / 3
  const V cube = r.first * r.second;
  return {r.first + faxen * cube, cube * (1 - 3 * faxen * r.second), cube, cube,
          T(-0.5) * cube,         T(1.5) * cube * r.second};
}

// The mobility at any distance, with the regularised form for overlaps. A point inside a blob moves
// with it.
template <bool Points, class T, class V>
HPCARTIC_INLINE FreeMobility<V> rpy_anywhere(const Radius<T, Points>& a, const Separation<V>& r) {
  const V squared = max(r.squared(), broadcast(a.least_square));
  const Inverse<V> inverse = invert(squared);
  const FreeMobility<V> apart = rpy_apart(a, inverse);
  const T a1 = a.inverse, a2 = a1 * a1, a3 = a2 * a1;
  FreeMobility<V> inside{};
  if constexpr (Points) {
    inside.tt = broadcast(T(4. / 3) * a1);
    inside.tr = inside.rr = broadcast(a3);
  } else {
    const V s = squared * inverse.first * a1;
    inside.tt = a1 * (T(4. / 3) - T(3. / 8) * s);
    inside.tt_radial = a2 / 8 * inverse.first;
    inside.tr = inside.rt = a3 * (T(0.5) - T(3. / 16) * s);
    inside.rr = a3 * (1 - s * (T(27. / 32) - T(5. / 64) * s * s));
    inside.rr_radial = a2 * a2 * inverse.first * (T(9. / 32) - T(3. / 64) * s * s);
  }
  const auto in = squared < (Points ? 1 : 4) * a.source_square;
  return {in ? inside.tt : apart.tt, in ? inside.tt_radial : apart.tt_radial,
          in ? inside.tr : apart.tr, in ? inside.rt : apart.rt,
          in ? inside.rr : apart.rr, in ? inside.rr_radial : apart.rr_radial};
}

// Above a wall only the symmetry about the normal is left. With d the separation in the plane,
// velocity from force, and spin from torque, are
//   in the plane: plane f + d (along d.f + from_normal f_z),   normal: to_normal d.f + normal f_z.
template <class V>
struct EvenBlock {
  V plane, along, from_normal, to_normal, normal;
};

// With J a quarter turn about the normal, spin from force is
//   in the plane: plane Jf + Jd (along d.f + from_normal f_z),   normal: to_normal Jd.f.
template <class V>
struct OddBlock {
  V plane, along, from_normal, to_normal;
};

template <class V>
struct WallMobility {
  EvenBlock<V> tt, rr;
  // Spin of the target from force on the source, and the reverse with d reversed. Their
  // transposes give velocity from torque.
  OddBlock<V> target_spin, source_spin;
};

// Velocity from force, real and image terms together. Powers of the image distance are paired
// with heights before they grow, so that nothing leaves the range of a float. With R the image
// distance, H = z + h and c = (H / R)^2, the blobs' sizes enter as
//   heights = 2 z h + (a^2 + b^2) / 3,  radii = quartic (1/10 - c/2) + 2 H (a^2 z + b^2 h) / R^2,
//   quartic = 20 a^2 b^2 / (3 R^2),     excess = 4 radii - 2 (a^2 + b^2) c,
// and by a term in a^2 - b^2 that is left to the caller.
template <class V>
HPCARTIC_INLINE EvenBlock<V> add_image(const Separation<V>& r, const FreeMobility<V>& free,
                                       V heights, V radii, V quartic, V excess) {
  const V q = r.image.first, w = r.image.second, q3 = q * w, height = r.image_z();
  const V cosine2 = height * height * w;
  const V plane = (free.tt - q) - q3 * (heights - radii);
  const V radial = free.tt_radial - q3;
  const V bracket = 3 * heights - 5 * radii + quartic * cosine2;
  const V odd = q3 * (height * w * (bracket - quartic));
  const V even = radial * r.z;
  return {plane, radial + q3 * (w * bracket), even - odd, even + odd,
          plane + even * r.z - height * odd - q3 * excess};
}

template <bool Points, class T, class V>
HPCARTIC_INLINE EvenBlock<V> wall_translation(const Radius<T, Points>& a, const Separation<V>& r,
                                              const FreeMobility<V>& free) {
  const V w = r.image.second, q3 = r.image.first * w, height = r.image_z();
  const T square = a.source_square;
  const V cosine2 = height * height * w;
  const V heights = 2 * r.target_height * r.source_height + (Points ? a.faxen : 2 * a.faxen);
  V radii, excess, quartic{};
  if constexpr (Points) {
    radii = 2 * square * height * w * r.target_height;
    excess = 4 * radii - 2 * square * cosine2;
  } else {
    quartic = a.quartic * w;
    const V half = quartic * (T(0.1) - T(0.5) * cosine2) + square * cosine2;
    radii = half + square * cosine2;
    excess = 4 * half;
  }
  EvenBlock<V> block = add_image(r, free, heights, radii, quartic, excess);
  if constexpr (Points) {
    block.from_normal -= 2 * square * q3 * (w * r.target_height);
    block.to_normal -= 2 * square * q3 * (w * r.source_height);
  }
  return block;
}

// Spin from a force on a blob with the given squared radius and height, `rise` below the other.
template <class T, class V>
HPCARTIC_INLINE OddBlock<V> wall_vorticity(const Separation<V>& r, V free, T square, V height,
                                           V rise) {
  const V w = r.image.second, q3 = r.image.first * w;
  const V rotlet = q3 - free;
  const V faxen = 2 * square * w;
  const V lifted = faxen * r.image_z();
  const V along = q3 * (w * (6 * height - 5 * lifted));
  return {rotlet * rise + q3 * lifted, along, -rotlet - q3 * faxen - r.image_z() * along, rotlet};
}

template <class Sizes, class V>
HPCARTIC_INLINE WallMobility<V> add_wall(const Sizes& a, const Separation<V>& r,
                                         const FreeMobility<V>& free) {
  using T = Element<V>;
  const V w = r.image.second, q3 = r.image.first * w, height = r.image_z();
  const V cosine2 = height * height * w;
  const V even = free.rr_radial * r.z, odd = T(1.5) * q3 * (w * height);
  return {wall_translation(a, r, free),
          {free.rr + q3 * (T(3.5) - 6 * cosine2), free.rr_radial - T(4.5) * q3 * w, even - odd,
           even + odd, free.rr + even * r.z + q3 * (T(0.5) - T(1.5) * cosine2)},
          wall_vorticity(r, free.rt, a.source_square, r.source_height, r.z),
          wall_vorticity(r, free.tr, a.square_of_target(), r.target_height, -r.z)};
}

// Adds the velocity u (and spin, if N is 6) that a load f causes: at the target for a load on the
// source, or the other way if Back is set.
template <bool Back, class V, std::size_t N>
HPCARTIC_INLINE void add_response(const FreeMobility<V>& m, const Separation<V>& r,
                                  const std::array<V, N>& f, std::array<V, N>& u) {
  const V d[3] = {r.x, r.y, r.z};
  const V along = m.tt_radial * (r.x * f[0] + r.y * f[1] + r.z * f[2]);
  for (int c = 0; c < 3; ++c) u[c] = u[c] + m.tt * f[c] + along * d[c];
  if constexpr (N == 6) {
    const V rr_radial = m.rr_radial * (r.x * f[3] + r.y * f[4] + r.z * f[5]);
    const V tr = Back ? -m.rt : m.tr, rt = Back ? -m.tr : m.rt;
    for (int c = 0; c < 3; ++c) {
      const int j = (c + 1) % 3, k = (c + 2) % 3;
      u[c] = u[c] + f[3 + j] * (tr * d[k]) - f[3 + k] * (tr * d[j]);
      u[3 + c] =
          u[3 + c] + m.rr * f[3 + c] + f[j] * (rt * d[k]) - f[k] * (rt * d[j]) + rr_radial * d[c];
    }
  }
}

template <bool Back, class V>
HPCARTIC_INLINE void add_response(const EvenBlock<V>& m, const Separation<V>& r, const V* f, V* u) {
  const V projection = r.x * f[0] + r.y * f[1];
  const V along = (Back ? m.to_normal : m.from_normal) * f[2] + m.along * projection;
  u[0] = u[0] + m.plane * f[0] + along * r.x;
  u[1] = u[1] + m.plane * f[1] + along * r.y;
  u[2] = u[2] + (Back ? m.from_normal : m.to_normal) * projection + m.normal * f[2];
}

template <bool Back, class V, std::size_t N>
HPCARTIC_INLINE void add_response(const WallMobility<V>& m, const Separation<V>& r,
                                  const std::array<V, N>& f, std::array<V, N>& u) {
  add_response<Back>(m.tt, r, &f[0], &u[0]);
  if constexpr (N == 6) {
    add_response<Back>(m.rr, r, &f[3], &u[3]);
    const OddBlock<V>& spin = Back ? m.source_spin : m.target_spin;
    const OddBlock<V>& velocity = Back ? m.target_spin : m.source_spin;
    constexpr Element<V> sign = Back ? -1 : 1;
    const V across = spin.along * (r.x * f[0] + r.y * f[1]) + sign * spin.from_normal * f[2];
    u[3] = u[3] - spin.plane * f[1] - across * r.y;
    u[4] = u[4] + spin.plane * f[0] + across * r.x;
    u[5] += sign * spin.to_normal * (r.x * f[1] - r.y * f[0]);
    const V moment = r.x * f[4] - r.y * f[3];
    const V along = velocity.along * moment, twist = sign * velocity.to_normal * f[5];
    u[0] = u[0] + velocity.plane * f[4] + along * r.x + twist * r.y;
    u[1] = u[1] - velocity.plane * f[3] + along * r.y - twist * r.x;
    u[2] -= sign * velocity.from_normal * moment;
  }
}

// The pair's whole mobility, given its free-space part and its Radius or Radii.
template <bool Wall, class Sizes, class V>
HPCARTIC_INLINE auto pair_mobility(const Sizes& a, const Separation<V>& r,
                                   const FreeMobility<V>& free) {
  if constexpr (Wall) {
    return add_wall(a, r, free);
  } else {
    return free;
  }
}

}  // namespace hpcartic::HPCARTIC_ISA
