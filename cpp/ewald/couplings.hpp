// A pair's real-space mobility, from the series of the wave-space part. For files compiled once per
// instruction set.
#pragma once

#include "ewald/real_space.hpp"
#include "kernels/rpy_radii.hpp"

namespace hpcartic::HPCARTIC_ISA::real_space {

using namespace ewald;
using V = Vec<double>;

// The free-space mobility less its wave-space part, and 0 beyond the cutoff.
template <bool Torques>
HPCARTIC_INLINE FreeMobility<V> real_part(const FreeMobility<V>& free, const FreeMobility<V>& wave,
                                          Mask<double> near) {
  FreeMobility<V> m = free;
  m.tt = near ? free.tt - wave.tt : V{};
  m.tt_radial = near ? free.tt_radial - wave.tt_radial : V{};
  if constexpr (Torques) {
    m.tr = near ? free.tr - wave.tr : V{};
    m.rt = near ? free.rt - wave.rt : V{};
    m.rr = near ? free.rr - wave.rr : V{};
    m.rr_radial = near ? free.rr_radial - wave.rr_radial : V{};
  }
  return m;
}

// Each kind of pair says how many of the series it needs, and makes its mobility from their values.
template <bool Torques, bool PointTargets>
struct EqualPairs {
  using Coefficient = double;
  static constexpr bool kTorques = Torques, kUnequal = false;
  // Between blobs tr = rt.
  static constexpr int kSeries = !Torques ? 2 : PointTargets ? 6 : 5, kStride = kRadialCount;

  HPCARTIC_INLINE static FreeMobility<V> pair_mobility(const Radius<double, PointTargets>& radius,
                                                       const Separation<V>& r,
                                                       const V (&s)[kSeries], Mask<double> near) {
    FreeMobility<V> wave{s[kTT], s[kTTRadial], {}, {}, {}, {}};
    if constexpr (Torques) {
      wave = {s[kTT], s[kTTRadial], s[kTR], s[PointTargets ? kRT : kTR], s[kRR], s[kRRRadial]};
    }
    return real_part<Torques>(rpy_anywhere(radius, r), wave, near);
  }
};

// The targets' Faxen terms are folded into the coefficients, lane by lane. That leaves two series
// for each function of a velocity from a force, without the source's term and with it.
template <bool Torques>
struct UnequalPairs {
  using Coefficient = V;
  static constexpr bool kTorques = Torques, kUnequal = true;
  static constexpr int kFolded = 4, kSeries = Torques ? 8 : kFolded, kStride = kSeries;

  static void fold(const double* series, int terms, V radii, V* folded) {
    const V faxen = radii * radii * (1. / 6);
    for (int n = 0; n < terms; ++n, series += kUnequalRadialCount) {
      for (const int i :
           {int{kUnequalTT}, kUnequalTT + 1, int{kUnequalTTRadial}, kUnequalTTRadial + 1}) {
        *folded++ = series[i] + faxen * series[i + 1];
      }
      for (int i = 0; i < kSeries - kFolded; ++i) *folded++ = broadcast(series[kUnequalTR + i]);
    }
  }

  HPCARTIC_INLINE static FreeMobility<V> pair_mobility(const Radii<V>& radii,
                                                       const Separation<V>& r,
                                                       const V (&s)[kSeries], Mask<double> near) {
    const V source = radii.source_square * (1. / 6);
    FreeMobility<V> wave{s[0] + source * s[1], s[2] + source * s[3], {}, {}, {}, {}};
    if constexpr (Torques) {
      wave.tr = s[4] + radii.target_square * (1. / 6) * s[5];
      wave.rt = s[4] + source * s[5];
      wave.rr = s[6];
      wave.rr_radial = s[7];
    }
    const V contact = radii.source + radii.target;
    if (any(r.squared() < contact * contact))
      return real_part<Torques>(rpy_anywhere(radii, r), wave, near);
    return real_part<Torques>(rpy_apart(radii, invert(r.squared())), wave, near);
  }
};

}  // namespace hpcartic::HPCARTIC_ISA::real_space
