// Point and shoot: an expansion is rotated until the offset lies along z, translated along z, and
// rotated back. A rotation is two about z, which are diagonal, and two exchanges of x and z, whose
// matrices are the same for all directions (Dehnen 2014). So one vector can hold unrelated
// translations.
#include "fmm/translate.hpp"

#include <memory>

#include "fmm/rows.hpp"

namespace hpcartic::HPCARTIC_ISA {
namespace {

using namespace fmm;

// Past this order, the factorials of a shift come near the ends of the range of a float.
constexpr int kMaxSingleShift = 18;

// What a lane reads in the degrees that its own translation lacks.
Quad no_terms[kMaxTerms];

template <int Size, class T>
[[gnu::noinline]] void swap_large_block(const T* matrix, const Row<T>* in, Row<T>* out) {
  multiply_alternate<Size>(matrix, in, out);
}

// Exchanges x and z in degree N. The blocks are too small to pay for loops of unknown length.
template <class T, int N, int Block = 0>
void swap_in_degree(const T* __restrict matrices, const Row<T>* __restrict in,
                    Row<T>* __restrict out) {
  if constexpr (Block < 4) {
    constexpr SwapBlock block = swap_blocks(N)[Block];
    constexpr int offset = swap_offset(N, Block);
    if constexpr (block.size > 3) {
      swap_large_block<block.size>(matrices + offset, in + block.from, out + block.to);
    } else {
      multiply_alternate<block.size>(matrices + offset, in + block.from, out + block.to);
    }
    swap_in_degree<T, N, Block + 1>(matrices, in, out);
  }
}

template <class T>
constexpr auto kSwaps = []<int... N>(std::integer_sequence<int, N...>) {
  return std::array{swap_in_degree<T, N>...};
}(std::make_integer_sequence<int, kMaxOrder>{});

// cos(m angle) and sin(m angle).
template <class T>
struct Phases {
  Row<T> cosine[kMaxOrder], sine[kMaxOrder];

  void fill(Row<T> c, Row<T> s, int order) {
    cosine[1] = c;
    sine[1] = s;
    for (int m = 2; m < order; ++m) {
      const int i = m / 2, j = m - i;
      cosine[m] = cosine[i] * cosine[j] - sine[i] * sine[j];
      sine[m] = sine[i] * cosine[j] + cosine[i] * sine[j];
    }
  }

  // Rotates the terms m and -m about z, by the angle or, if not `Forward`, by minus the angle.
  template <bool Forward>
  HPCARTIC_INLINE void rotate(int m, Row<T>& plus, Row<T>& minus) const {
    const Row<T> c = cosine[m], s = sine[m], a = plus, b = minus;
    plus = Forward ? c * a - s * b : c * a + s * b;
    minus = Forward ? c * b + s * a : c * b - s * a;
  }
};

// What a translation of at most `order` gives, less what one of the order `skipped` does.
struct Band {
  int skipped, order;
};

// As many translations as a row holds.
template <class T>
class Batch {
 public:
  static constexpr int kSize = Row<T>::kQuads;

  void run(std::span<const Translation> list, Operator kind, Band band) {
    prepare(list, kind, band.order);
    rotate_to_z();
    if (kind == Operator::m2l) {
      m2l_along_z(band.skipped);
    } else {
      shift_along_z(kind == Operator::m2m);
    }
    rotate_back(list.subspan(std::min<std::size_t>(kSize, list.size())));
  }

 private:
  static Row<T> one() {
    return Row<T>::gather([](int) { return Double4{1, 1, 1, 1}; });
  }

  static Row<T> spread(const double (&values)[kSize]) {
    return Row<T>::gather([&](int i) { return values[i] - Double4{}; });
  }

  static const TranslationTables<T>& matrices(const Harmonics& tables) {
    if constexpr (std::is_same_v<T, float>) {
      return tables.in_single;
    } else {
      return tables.in_double;
    }
  }

  // Sources are scattered over far more memory than the cache holds.
  static void prefetch(std::span<const Translation> next, int n) {
    for (const Translation& t : next.first(std::min<std::size_t>(kSize, next.size()))) {
      if (n >= t.from.order) continue;
      for (int m = -n; m <= n; m += 2) __builtin_prefetch(t.from.terms + term(n, m), 0, 2);
    }
  }

  void prepare(std::span<const Translation> list, Operator kind, int limit) {
    double x[kSize], y[kSize], level[kSize], rise[kSize];
    double from_ratio[kSize], to_ratio[kSize], factor[kSize], step[kSize];
    from_order_ = to_order_ = 0;
    for (int i = 0; i < kSize; ++i) {
      // A short list is filled up with its first translation, whose repeats go nowhere.
      const bool real = i < std::ssize(list);
      Translation& t = jobs_[i] = list[real ? i : 0];
      t.from = truncated(t.from, limit);
      t.to = truncated(t.to, real ? limit : 0);
      from_order_ = std::max(from_order_, t.from.order);
      to_order_ = std::max(to_order_, t.to.order);
      const double across = std::sqrt(t.offset.x * t.offset.x + t.offset.y * t.offset.y);
      const double distance = length(t.offset), inverse = distance > 0 ? 1 / distance : 0;
      x[i] = across > 0 ? t.offset.x / across : 0;
      y[i] = across > 0 ? t.offset.y / across : 1;
      level[i] = across * inverse;
      rise[i] = distance > 0 ? t.offset.z * inverse : 1;
      from_ratio[i] = to_ratio[i] = 1;
      factor[i] = t.weight;
      step[i] = 0;
      if (kind == Operator::m2l) {
        from_ratio[i] = t.from.scale * inverse;
        to_ratio[i] = t.to.scale * inverse;
        factor[i] *= inverse;
      } else if (kind == Operator::m2m) {
        from_ratio[i] = t.from.scale / t.to.scale;
        step[i] = -distance / t.to.scale;
      } else {
        to_ratio[i] = t.to.scale / t.from.scale;
        step[i] = distance / t.from.scale;
      }
    }
    const int order = std::max(from_order_, to_order_);
    // The first rotation brings the offset into the y-z plane.
    azimuth_.fill(spread(y), spread(x), order);
    polar_.fill(spread(rise), spread(level), order);
    from_ratio_ = spread(from_ratio);
    to_ratio_ = spread(to_ratio);
    factor_ = spread(factor);
    step_ = spread(step);
    offset_ = Row<T>::gather(
        [&](int i) { return Double4{jobs_[i].offset.x, jobs_[i].offset.y, jobs_[i].offset.z, 0}; });
  }

  // Index m runs from -n to n.
  Row<T>* scratch(int i) { return scratch_[i] + kMaxOrder - 1; }

  void swap_axes(int n, const Row<T>* in, Row<T>* out) const { kSwaps<T>[n](swap_, in, out); }

  [[gnu::noinline]] void rotate_to_z() {
    const Quad* terms[kSize];
    for (int i = 0; i < kSize; ++i) terms[i] = jobs_[i].from.terms;
    const Row<T> last = Row<T>::gather([](int) { return Double4{0, 0, 0, 1}; });
    Row<T>*a = scratch(0), *b = scratch(1);
    Row<T> power = one();
    for (int n = 0; n < from_order_; ++n, power = power * from_ratio_) {
      const Row<T> offset = offset_;
      const auto recentred = [&](int m) __attribute__((always_inline)) {
        const Row<T> row = Row<T>::gather([&](int i) { return load_quad(terms[i][term(n, m)]); });
        return power * (row - last * (offset * row).quad_sums());
      };
      a[0] = recentred(0);
      for (int m = 1; m <= n; ++m) {
        Row<T> plus = recentred(m), minus = recentred(-m);
        azimuth_.template rotate<true>(m, plus, minus);
        a[m] = plus;
        a[-m] = minus;
      }
      for (int i = 0; i < kSize; ++i) terms[i] = n + 1 < jobs_[i].from.order ? terms[i] : no_terms;
      swap_axes(n, a, b);
      for (int m = 1; m <= n; ++m) polar_.template rotate<false>(m, b[m], b[-m]);
      swap_axes(n, b, from_ + term(n, 0));
    }
  }

  [[gnu::noinline]] void rotate_back(std::span<const Translation> next) {
    Quad* terms[kSize];
    Row<T>*a = scratch(0), *b = scratch(1);
    Row<T> power = factor_;
    for (int n = 0; n < to_order_; ++n, power = power * to_ratio_) {
      prefetch(next, n);
      for (int i = 0; i < kSize; ++i) {
        terms[i] = n < jobs_[i].to.order ? jobs_[i].to.terms : unwanted_;
      }
      Row<T>* moved = to_ + term(n, 0);
      for (int m = from_order_; m <= n; ++m) moved[m] = moved[-m] = Row<T>{};
      swap_axes(n, moved, a);
      for (int m = 1; m <= n; ++m) polar_.template rotate<true>(m, a[m], a[-m]);
      swap_axes(n, a, b);
      const auto add = [&](int m, Row<T> row) __attribute__((always_inline)) {
        (power * row).scatter([&](int i, Double4 quad) {
          add_to_quad(terms[i][term(n, m)], quad);
        });
      };
      add(0, b[0]);
      for (int m = 1; m <= n; ++m) {
        Row<T> plus = b[m], minus = b[-m];
        azimuth_.template rotate<false>(m, plus, minus);
        add(m, plus);
        add(-m, minus);
      }
    }
  }

  void m2l_along_z(int skipped) {
    for (int m = 0; m < std::min(from_order_, to_order_); ++m) {
      const int whole = std::clamp(skipped, m, to_order_);  // the first degree that takes all
      m2l_degrees(m, m, whole, skipped);
      m2l_degrees(m, whole, to_order_, m);
    }
  }

  // Sets the terms m and -m of the degrees from `first` to `end`, from the multipole's `least` on.
  void m2l_degrees(int m, int first, int end, int least) {
    if (least >= from_order_) {
      for (int k = first; k < end; ++k) to_[term(k, m)] = to_[term(k, -m)] = Row<T>{};
      return;
    }
    const T* axial = matrices(tables_).axial.data() + (m * kMaxOrder + least) * kMaxOrder;
    while (first < end) {
      const int height = first_tile_height(end - first);
      with_constant<kTileHeight>(height, [&](auto fixed) {
        for (int signed_m = -m; signed_m <= m; signed_m += std::max(2 * m, 1)) {
          multiply_tile<fixed>(
              axial + first, kMaxOrder, from_order_ - least,
              [&](int j) { return from_[term(least + j, signed_m)]; },
              [&](int i) -> Row<T>& { return to_[term(first + i, signed_m)]; });
        }
      });
      first += height;
    }
  }

  // Without their norms the harmonics obey Taylor's formula: a shift by d adds d^l / l! times the
  // harmonic l degrees lower.
  void shift_along_z(bool multipole) {
    Row<T> taylor[kMaxOrder] = {one()};
    for (int l = 1; l < std::max(from_order_, to_order_); ++l) {
      taylor[l] = T(1.0 / l) * step_ * taylor[l - 1];
    }
    const int shared = std::min(from_order_, to_order_);
    for (int m = 0; m < shared; ++m) {
      const auto& before = multipole ? tables_.inverse_norm[m] : tables_.norm[m];
      const auto& after = multipole ? tables_.norm[m] : tables_.inverse_norm[m];
      Row<T>*plus = scratch_[0], *minus = scratch_[1];
      for (int n = m; n < from_order_; ++n) {
        plus[n] = T(before[n]) * from_[term(n, m)];
        minus[n] = T(before[n]) * from_[term(n, -m)];
      }
      for (int k = m; k < to_order_; ++k) {
        const int first = multipole ? m : k;
        const int end = multipole ? std::min(k + 1, from_order_) : from_order_;
        Row<T> a{}, b{};
        for (int n = first; n < end; ++n) {
          a = a + taylor[std::abs(k - n)] * plus[n];
          b = b + taylor[std::abs(k - n)] * minus[n];
        }
        to_[term(k, m)] = T(after[k]) * a;
        to_[term(k, -m)] = T(after[k]) * b;
      }
    }
  }

  const Harmonics& tables_ = harmonics();
  const T* swap_ = matrices(tables_).swap.data();
  Translation jobs_[kSize];
  int from_order_, to_order_;
  Row<T> from_ratio_, to_ratio_, factor_, step_, offset_;
  Phases<T> azimuth_, polar_;
  Row<T> scratch_[2][kMaxDegreeTerms];
  // The rotated expansions, by term.
  Row<T> from_[kMaxTerms], to_[kMaxTerms];
  Quad unwanted_[kMaxTerms];
};

template <class T>
void translate_in(std::span<const Translation> list, Operator kind, Band band) {
  thread_local const auto batch = std::make_unique<Batch<T>>();
  [[maybe_unused]] const SubnormalsAsZero flushing;  // high powers of a small ratio underflow
  for (std::size_t first = 0; first < list.size(); first += Batch<T>::kSize) {
    batch->run(list.subspan(first), kind, band);
  }
}

}  // namespace

void translate(std::span<const Translation> list, Operator kind, int in_double) {
  if (list.empty()) return;
  int order = 0;
  for (const Translation& t : list) order = std::max({order, t.from.order, t.to.order});
  if (kind != Operator::m2l && (in_double > 0 || order > kMaxSingleShift)) {
    in_double = order;
  }
  if (in_double < order) translate_in<float>(list, kind, {in_double, order});
  if (in_double > 0) translate_in<double>(list, kind, {0, in_double});
}

}  // namespace hpcartic::HPCARTIC_ISA
