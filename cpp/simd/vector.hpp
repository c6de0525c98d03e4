// SIMD vectors of float and double, for files compiled once per instruction set (dispatch.hpp).
//
// Vec<T> is a vector of GCC and Clang: it has + - * /, comparisons, `mask ? a : b` and v[lane],
// mixes with scalars of type T, and fuses a * b + c. Only the few operations that the language
// lacks use intrinsics, so the same code runs at every width.
#pragma once

#include <array>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <type_traits>
#include <utility>

#if defined(__SSE2__)
#include <immintrin.h>
#endif

#define HPCARTIC_INLINE [[gnu::always_inline]] inline

namespace hpcartic::HPCARTIC_ISA {

inline constexpr int kVectorBytes = HPCARTIC_VECTOR_BYTES;

template <class T, int Bytes>
struct VectorOf {
  typedef T type __attribute__((vector_size(Bytes)));
};

template <class T>
using Vec = typename VectorOf<T, kVectorBytes>::type;

// The result of a comparison: all bits set in the lanes where it holds.
template <class T>
using Mask = decltype(Vec<T>{} < Vec<T>{});

template <class V>
using Element = std::remove_cvref_t<decltype(std::declval<V>()[0])>;

template <class T>
inline constexpr int kLanes = kVectorBytes / sizeof(T);

// Loads and stores need no alignment.
template <class T>
HPCARTIC_INLINE Vec<T> load(const T* address) {
  typedef T Unaligned __attribute__((vector_size(kVectorBytes), aligned(alignof(T))));
  return *reinterpret_cast<const Unaligned*>(address);
}

template <class T>
HPCARTIC_INLINE void store(T* address, Vec<T> value) {
  typedef T Unaligned __attribute__((vector_size(kVectorBytes), aligned(alignof(T))));
  *reinterpret_cast<Unaligned*>(address) = value;
}

template <class T>
HPCARTIC_INLINE Vec<T> broadcast(T value) {
  return value - Vec<T>{};  // x - 0 is x even for x = -0, so the compiler drops it
}

// The first `count` lanes, which may be none or more than all, and `filler` in the others.
HPCARTIC_INLINE Vec<double> load_first(const double* address, int count, double filler) {
  if (count >= kLanes<double>) return load(address);
#if defined(__AVX512F__)
  return _mm512_mask_loadu_pd(broadcast(filler), (1 << count) - 1, address);
#else
  Vec<double> lanes = broadcast(filler);
  for (int lane = 0; lane < kLanes<double>; ++lane) {
    if (lane < count) lanes[lane] = address[lane];
  }
  return lanes;
#endif
}

HPCARTIC_INLINE void store_first(double* address, int count, Vec<double> value) {
  if (count >= kLanes<double>) return store(address, value);
#if defined(__AVX512F__)
  _mm512_mask_storeu_pd(address, (1 << count) - 1, value);
#else
  for (int lane = 0; lane < kLanes<double>; ++lane) {
    if (lane < count) address[lane] = value[lane];
  }
#endif
}

// The vector 0, 1, 2, ...
template <class T>
HPCARTIC_INLINE Vec<T> lane_numbers() {
  Vec<T> numbers{};
  for (int lane = 0; lane < kLanes<T>; ++lane) numbers[lane] = static_cast<T>(lane);
  return numbers;
}

template <class V>
HPCARTIC_INLINE V min(V a, V b) {
  return a < b ? a : b;
}

template <class V>
HPCARTIC_INLINE V max(V a, V b) {
  return a > b ? a : b;
}

// Adds the lanes by halves, in an order that depends on the width alone.
template <class V>
HPCARTIC_INLINE Element<V> sum(V value) {
  if constexpr (sizeof(V) == 2 * sizeof(Element<V>)) {
    return value[0] + value[1];
  } else {
    typename VectorOf<Element<V>, sizeof(V) / 2>::type halves[2];
    std::memcpy(halves, &value, sizeof(V));
    return sum(halves[0] + halves[1]);
  }
}

// HPCARTIC_SHUFFLE(a, b, I...) has the lanes I..., counted through `a` and on through `b`.
#if __has_builtin(__builtin_shufflevector)
#define HPCARTIC_SHUFFLE __builtin_shufflevector
#else
#define HPCARTIC_SHUFFLE(a, b, ...) shuffle<__VA_ARGS__>(a, b)

// For GCC 11, whose own shuffle cannot change the number of lanes.
template <std::size_t... I, class V>
HPCARTIC_INLINE auto shuffle(V a, V b) {
  constexpr std::size_t lanes = sizeof(V) / sizeof(Element<V>);
  if constexpr (sizeof...(I) == lanes) {
    return __builtin_shuffle(a, b, decltype(a < b){I...});
  } else {
    using Result = typename VectorOf<Element<V>, sizeof...(I) * sizeof(Element<V>)>::type;
    return Result{(I < lanes ? a : b)[I % lanes]...};
  }
}
#endif

// The lanes of `a`, and then those of `b`.
template <class V>
HPCARTIC_INLINE auto concatenate(V a, V b) {
  return [&]<std::size_t... I>(std::index_sequence<I...>) {
    return HPCARTIC_SHUFFLE(a, b, I...);
  }(std::make_index_sequence<2 * sizeof(V) / sizeof(Element<V>)>{});
}

// The lower half of the lanes if `Half` is 0, and the upper if it is 1.
template <int Half, class V>
HPCARTIC_INLINE auto half_of(V a) {
  return [&]<std::size_t... I>(std::index_sequence<I...>) {
    return HPCARTIC_SHUFFLE(a, a, (Half * sizeof...(I) + I)...);
  }(std::make_index_sequence<sizeof(V) / sizeof(Element<V>) / 2>{});
}

template <class V>
HPCARTIC_INLINE Element<V> greatest(V value) {
  if constexpr (sizeof(V) == 2 * sizeof(Element<V>)) {
    return max(value[0], value[1]);
  } else {
    return greatest(max(half_of<0>(value), half_of<1>(value)));
  }
}

// The sums of neighbouring lanes, first those of `a` and then those of `b`.
template <class V>
HPCARTIC_INLINE V add_neighbours(V a, V b) {
  return [&]<std::size_t... I>(std::index_sequence<I...>) {
    return HPCARTIC_SHUFFLE(a, b, (2 * I)...) + HPCARTIC_SHUFFLE(a, b, (2 * I + 1)...);
  }(std::make_index_sequence<sizeof(V) / sizeof(Element<V>)>{});
}

// The sums of the lanes of a power of two of vectors, in half the steps of taking each alone.
template <class T, std::size_t N>
HPCARTIC_INLINE std::array<T, N> sums(std::array<Vec<T>, N> vectors) {
#pragma GCC unroll 4
  for (std::size_t folded = 2; folded <= kLanes<T>; folded *= 2) {
#pragma GCC unroll 8
    for (std::size_t i = 0; i < (N + folded - 1) / folded; ++i) {
      vectors[i] = add_neighbours(vectors[2 * i], vectors[2 * i + 1]);
    }
  }
  std::array<T, N> result;
  std::memcpy(&result, &vectors, sizeof(result));
  return result;
}

// Half of the lanes in double precision. For the generic form GCC 12 takes five instructions.
template <int Half>
HPCARTIC_INLINE Vec<double> widen(Vec<float> a) {
#if defined(__AVX512F__)
  return _mm512_maskz_cvtps_pd(0xff, half_of<Half>(a));
#elif defined(__AVX2__) && HPCARTIC_VECTOR_BYTES == 32
  return _mm256_cvtps_pd(half_of<Half>(a));
#else
  return __builtin_convertvector(half_of<Half>(a), Vec<double>);
#endif
}

HPCARTIC_INLINE Vec<float> narrow(Vec<double> low, Vec<double> high) {
  using Half = VectorOf<float, kVectorBytes / 2>::type;
  return concatenate(__builtin_convertvector(low, Half), __builtin_convertvector(high, Half));
}

// Whether a comparison holds in any lane.
template <class M>
HPCARTIC_INLINE bool any(M mask) {
#if defined(__AVX512F__)
  return _mm512_test_epi32_mask((__m512i)mask, (__m512i)mask) != 0;
#elif defined(__AVX2__) && HPCARTIC_VECTOR_BYTES == 32
  return _mm256_movemask_ps((__m256)mask) != 0;
#else
  return sum(mask) != 0;
#endif
}

// Whether all lanes are below a bound, which no NaN is. With AVX-512, `any` costs two more steps.
template <class V>
HPCARTIC_INLINE bool all_below(V value, Element<V> bound) {
#if defined(__AVX512F__)
  if constexpr (std::is_same_v<Element<V>, float>) {
    return !_mm512_cmp_ps_mask(value, broadcast(bound), _CMP_NLT_UQ);
  } else {
    return !_mm512_cmp_pd_mask(value, broadcast(bound), _CMP_NLT_UQ);
  }
#else
  return !any(!(value < bound));
#endif
}

template <class V>
HPCARTIC_INLINE V sqrt(V value) {
  V roots{};
#pragma omp simd
  for (int lane = 0; lane < kLanes<Element<V>>; ++lane) roots[lane] = std::sqrt(value[lane]);
  return roots;
}

#if defined(__AVX2__) && HPCARTIC_VECTOR_BYTES == 32
HPCARTIC_INLINE Vec<float> sqrt(Vec<float> value) { return _mm256_sqrt_ps(value); }
HPCARTIC_INLINE Vec<double> sqrt(Vec<double> value) { return _mm256_sqrt_pd(value); }
#elif defined(__SSE2__) && HPCARTIC_VECTOR_BYTES == 16
HPCARTIC_INLINE Vec<float> sqrt(Vec<float> value) { return _mm_sqrt_ps(value); }
HPCARTIC_INLINE Vec<double> sqrt(Vec<double> value) { return _mm_sqrt_pd(value); }
#endif

// 1 / sqrt(x) for positive, finite, normal x, to a relative error of 4e-4 at most.
template <class V>
HPCARTIC_INLINE V rsqrt_estimate(V x) {
  [[maybe_unused]] constexpr bool single = std::is_same_v<Element<V>, float>;
#if defined(__AVX512F__)
  // The masked forms, with every lane on, spare GCC 12 a false warning about the plain ones.
  if constexpr (single) {
    return _mm512_maskz_rsqrt14_ps(0xffff, x);
  } else {
    return _mm512_maskz_rsqrt14_pd(0xff, x);
  }
#elif HPCARTIC_VECTOR_BYTES == 64
  // Stands in for VRSQRT14, with errors of either sign up to the 2^-14 that it may have.
  constexpr int dropped_bits = single ? 23 - 13 : 52 - 13;
  const auto bits = (Mask<Element<V>>)(1 / sqrt(x));
  return (V)((bits + (Element<decltype(bits)>{1} << (dropped_bits - 1))) >> dropped_bits
                                                                                << dropped_bits);
#else
#if defined(__AVX2__)
  if constexpr (single) return _mm256_rsqrt_ps(x);
#endif
  return 1 / sqrt(x);
#endif
}

// 1 / sqrt(x) for positive, finite, normal x, to two units in the last place.
template <class V>
HPCARTIC_INLINE V rsqrt(V x) {
  if constexpr (kVectorBytes == 64) {
    // With e = 1 - x y^2, below 2^-13, the root is y (1 + e/2 + 3 e^2/8 + 5 e^3/16 + ...).
    const V y = rsqrt_estimate(x);
    const V e = 1 - x * y * y;
    if constexpr (std::is_same_v<Element<V>, float>) {
      return y + 0.5f * y * e;
    } else {
      return y + y * e * (0.5 + e * (0.375 + e * 0.3125));
    }
  } else {
    // The divider works beside the multipliers, which are what the kernels are short of.
    return 1 / sqrt(x);
  }
}

// While one lives, this thread takes subnormal numbers for zero. On x86 they are very slow, and in
// single precision the square of a mere rounding error, such as a symmetric case has, is subnormal.
class SubnormalsAsZero {
#if defined(__SSE2__)
 public:
  SubnormalsAsZero() { _mm_setcsr(saved_ | _MM_FLUSH_ZERO_ON | _MM_DENORMALS_ZERO_ON); }
  SubnormalsAsZero(const SubnormalsAsZero&) = delete;
  ~SubnormalsAsZero() { _mm_setcsr(saved_); }

 private:
  unsigned saved_ = _mm_getcsr();
#endif
};

}  // namespace hpcartic::HPCARTIC_ISA
