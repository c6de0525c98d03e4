// Fourier transforms with a sequence in each vector lane, for files compiled per instruction set.
//
// A grid offers many sequences side by side, so no butterfly has to shuffle. This is Stockham's
// method, for lengths with no prime factor above 5.
#pragma once

#include <numbers>
#include <vector>

#include "simd/vector.hpp"

namespace hpcartic::HPCARTIC_ISA {

struct ComplexLanes {
  Vec<double> re, im;
};

HPCARTIC_INLINE ComplexLanes operator+(const ComplexLanes& a, const ComplexLanes& b) {
  return {a.re + b.re, a.im + b.im};
}

HPCARTIC_INLINE ComplexLanes operator-(const ComplexLanes& a, const ComplexLanes& b) {
  return {a.re - b.re, a.im - b.im};
}

HPCARTIC_INLINE ComplexLanes operator*(double s, const ComplexLanes& a) {
  return {s * a.re, s * a.im};
}

HPCARTIC_INLINE ComplexLanes times_i(const ComplexLanes& a) { return {-a.im, a.re}; }
HPCARTIC_INLINE ComplexLanes conjugate(const ComplexLanes& a) { return {a.re, -a.im}; }

class Fft {
 public:
  explicit Fft(int length) : length_(length), roots_(length) {
    for (int k = 0; k < length; ++k) {
      const double angle = -2 * std::numbers::pi * k / length;
      roots_[k] = {std::cos(angle), std::sin(angle)};
    }
  }

  // Gives sum_j x_j exp(-2 pi i j k / n), somewhere in the 2 n items that start with x. The inverse
  // transform, times n, is the conjugate of that of the conjugate.
  const ComplexLanes* operator()(ComplexLanes* x) const {
    ComplexLanes* y = x + length_;
    for (int stride = 1; stride < length_; std::swap(x, y)) {
      const int rest = length_ / stride;
      stride *= rest % 4 == 0   ? pass<4>(x, y, stride)
                : rest % 2 == 0 ? pass<2>(x, y, stride)
                : rest % 3 == 0 ? pass<3>(x, y, stride)
                                : pass<5>(x, y, stride);
    }
    return x;
  }

 private:
  struct Root {
    double re, im;
  };

  template <int Radix>
  int pass(const ComplexLanes* __restrict x, ComplexLanes* __restrict y, int stride) const {
    const int part = length_ / Radix;
    for (int first = 0; first < part; first += stride) {
      for (int q = 0; q < stride; ++q) {
        const std::array<ComplexLanes, Radix> sums = butterfly<Radix>(x + first + q, part);
        y[Radix * first + q] = sums[0];
#pragma GCC unroll 4
        for (int k = 1; k < Radix; ++k) {
          const Root root = roots_[k * first];
          y[Radix * first + k * stride + q] = root.re * sums[k] + root.im * times_i(sums[k]);
        }
      }
    }
    return Radix;
  }

  // The transform of x[0], x[step], ...
  template <int Radix>
  HPCARTIC_INLINE static std::array<ComplexLanes, Radix> butterfly(const ComplexLanes* x,
                                                                   int step) {
    if constexpr (Radix == 2) {
      return {x[0] + x[step], x[0] - x[step]};
    } else {
      const ComplexLanes last = x[(Radix - 1) * step];
      const ComplexLanes even = x[step] + last, odd = times_i(x[step] - last);
      if constexpr (Radix == 3) {
        const ComplexLanes a = x[0] - 0.5 * even, b = std::numbers::sqrt3 / 2 * odd;
        return {x[0] + even, a - b, a + b};
      } else if constexpr (Radix == 4) {
        const ComplexLanes a = x[0] + x[2 * step], b = x[0] - x[2 * step];
        return {a + even, b - odd, a - even, b + odd};
      } else {
        // The cosines and sines of one fifth of a turn, and of two.
        constexpr double c1 = (std::numbers::phi - 1) / 2, s1 = 0.95105651629515357212;
        constexpr double c2 = -std::numbers::phi / 2, s2 = 0.58778525229247312917;
        const ComplexLanes even2 = x[2 * step] + x[3 * step];
        const ComplexLanes odd2 = times_i(x[2 * step] - x[3 * step]);
        const ComplexLanes a1 = x[0] + c1 * even + c2 * even2, b1 = s1 * odd + s2 * odd2;
        const ComplexLanes a2 = x[0] + c2 * even + c1 * even2, b2 = s2 * odd - s1 * odd2;
        return {x[0] + even + even2, a1 - b1, a2 - b2, a2 + b2, a1 + b1};
      }
    }
  }

  int length_;
  std::vector<Root> roots_;
};

}  // namespace hpcartic::HPCARTIC_ISA
