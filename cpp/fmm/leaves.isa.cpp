#include "fmm/leaves.hpp"

#include <algorithm>
#include <array>
#include <numbers>
#include <vector>

#include "simd/vector.hpp"

namespace hpcartic::HPCARTIC_ISA {
namespace {

using namespace fmm;

// A leaf's points from its centre, in units of its radius, and sums over them in precision T.
// Spare lanes lie at the centre.
template <class T>
class Points {
 public:
  Points(const LeafBlobs& blobs, double scale)
      : count_(static_cast<int>(blobs.points.size())),
        vectors_((count_ + kWidth - 1) / kWidth),
        scale_(scale) {
    for (int c = 0; c < 3; ++c) {
      fill(at_[c], [&](int i) { return (1 / scale) * (blobs.points[i][c] - blobs.centre[c]); });
    }
    for (int v = 0; v < vectors_; ++v) square_[v] = x(v) * x(v) + y(v) * y(v) + z(v) * z(v);
  }

  // Expands sum charge / |x - y| for the charges q and q . (y - c), with q from rows of `width`.
  void expand(const double* charges, int width, int order, Quad* terms) const {
    // The charges times the real and imaginary parts of (x + i y)^m, and two steps of Q(n, m).
    Column real[4], imaginary[4], q[2];
    for (int f = 0; f < 3; ++f) fill(real[f], [&](int i) { return charges[i * width + f]; });
    for (int v = 0; v < vectors_; ++v) {
      real[3][v] = T(scale_) * (x(v) * real[0][v] + y(v) * real[1][v] + z(v) * real[2][v]);
      for (int f = 0; f < 4; ++f) imaginary[f][v] = V{};
    }
    const Harmonics& tables = harmonics();
    for (int m = 0; m < order; ++m) {
      const Recurrence& recurrence = tables.recurrence[m];
      V *current = q[0].data(), *other = q[1].data();
      for (int v = 0; v < vectors_; ++v)
        current[v] = broadcast(T(recurrence.first)), other[v] = V{};
      for (int n = m; n < order; ++n, std::swap(current, other)) {
        const T along = T(recurrence.along[n + 1]), across = T(recurrence.across[n + 1]);
        std::array<V, 8> lanes{};  // cosine terms, then sine terms
        for (int v = 0; v < vectors_; ++v) {
          const V value = current[v];
          for (int f = 0; f < 4; ++f) {
            lanes[f] += value * real[f][v];
            lanes[4 + f] += value * imaginary[f][v];
          }
          other[v] = along * z(v) * value - across * square_[v] * other[v];
        }
        const std::array<T, 8> total = sums<T>(lanes);
        terms[term(n, -m)] = {total[4], total[5], total[6], total[7]};
        terms[term(n, m)] = {total[0], total[1], total[2], total[3]};
      }
      for (int v = 0; v < vectors_; ++v) {
        for (int f = 0; f < 4; ++f) {
          const V a = real[f][v], b = imaginary[f][v];
          real[f][v] = a * x(v) - b * y(v);
          imaginary[f][v] = a * y(v) + b * x(v);
        }
      }
    }
  }

  // Adds (U - r D) / (8 pi), for the fields (U, D), to three columns of rows of `width`.
  void add_values(const Quad* fields, int order, int width, double* rows) const {
    thread_local std::vector<std::array<T, 4>> storage(kMaxTerms);
    std::array<T, 4>* rounded = storage.data();
    for (int t = 0; t < term_count(order); ++t) std::copy_n(fields[t].field, 4, rounded[t].data());
    for (int v = 0; v < vectors_; ++v) {
      const std::array<V, 4> values = evaluate(rounded, order, v);
      const V d = T(scale_) * values[3];
      const V columns[3] = {values[0] - x(v) * d, values[1] - y(v) * d, values[2] - z(v) * d};
      for (int lane = 0; lane < kWidth && v * kWidth + lane < count_; ++lane) {
        for (int i = 0; i < 3; ++i) {
          rows[(v * kWidth + lane) * width + i] += columns[i][lane] * (std::numbers::inv_pi / 8);
        }
      }
    }
  }

 private:
  using V = Vec<T>;
  static constexpr int kWidth = kLanes<T>;
  // Not a power of two long, so that no two columns share the sets of the cache.
  using Column = std::array<V, kMaxLeafSize / kWidth + 1>;

  V x(int v) const { return at_[0][v]; }
  V y(int v) const { return at_[1][v]; }
  V z(int v) const { return at_[2][v]; }

  template <class F>
  void fill(Column& column, F value) const {
    T values[kMaxLeafSize];
    store(values + (vectors_ - 1) * kWidth, V{});
    for (int i = 0; i < count_; ++i) values[i] = T(value(i));
    for (int v = 0; v < vectors_; ++v) column[v] = load(values + v * kWidth);
  }

  // The values of four local expansions at the points of vector v.
  std::array<V, 4> evaluate(const std::array<T, 4>* fields, int order, int v) const {
    const Harmonics& tables = harmonics();
    V real = broadcast(T(1)), imaginary{};
    std::array<V, 4> values{};
    for (int m = 0; m < order; ++m) {
      const Recurrence& recurrence = tables.recurrence[m];
      V q = broadcast(T(recurrence.first)), before{}, cosine[4] = {}, sine[4] = {};
      for (int n = m; n < order; ++n) {
        for (int f = 0; f < 4; ++f) {
          cosine[f] += q * fields[term(n, m)][f];
          sine[f] += q * fields[term(n, -m)][f];
        }
        const V fall = T(recurrence.across[n + 1]) * square_[v] * before;
        before = q;
        q = T(recurrence.along[n + 1]) * z(v) * q - fall;
      }
      for (int f = 0; f < 4; ++f) values[f] += real * cosine[f] + imaginary * sine[f];
      const V next = real * x(v) - imaginary * y(v);
      imaginary = real * y(v) + imaginary * x(v);
      real = next;
    }
    return values;
  }

  int count_, vectors_;
  double scale_;
  Column at_[3], square_;
  // High powers of a small offset underflow.
  SubnormalsAsZero flushing_;
};

// Room for two expansions.
Quad* scratch_terms() {
  thread_local std::vector<Quad> terms(2 * kMaxTerms);
  return terms.data();
}

template <class T>
void p2m_in(const LeafBlobs& blobs, const double* loads, int width, const Expansion& multipole) {
  const Points<T> points(blobs, multipole.scale);
  const int count = static_cast<int>(blobs.points.size());
  Quad* other = scratch_terms();
  points.expand(loads, width, multipole.order, multipole.terms);
  if (blobs.radii) {
    double weighted[3 * kMaxLeafSize];
    for (int i = 0; i < count; ++i) {
      for (int c = 0; c < 3; ++c)
        weighted[3 * i + c] = blobs.radii[i] * blobs.radii[i] * loads[i * width + c];
    }
    // The divergence raises each degree by one.
    points.expand(weighted, 3, multipole.order - 1, other);
    apply_faxen(multipole, 1, other);
  } else {
    apply_faxen(multipole, blobs.radius * blobs.radius, multipole.terms);
  }
  if (width == 3) return;
  points.expand(loads + 3, width, multipole.order, other);
  add_rotlets(multipole, other);
}

template <class T>
void l2p_in(const Expansion& local, const LeafBlobs& targets, int width, double* velocities) {
  const Points<T> points(targets, local.scale);
  const int count = static_cast<int>(targets.points.size());
  Quad* fields = scratch_terms();
  velocity_fields(local, targets.radii ? 0 : targets.radius, fields);
  points.add_values(fields, local.order, width, velocities);
  if (targets.radii) {
    Quad* faxen = fields + kMaxTerms;
    faxen_fields(local, fields, faxen);
    double terms[3 * kMaxLeafSize];
    std::fill_n(terms, 3 * count, 0);
    // Two derivatives have lowered each degree by two.
    points.add_values(faxen, std::max(local.order - 2, 1), 3, terms);
    for (int i = 0; i < count; ++i) {
      for (int c = 0; c < 3; ++c)
        velocities[i * width + c] += targets.radii[i] * targets.radii[i] * terms[3 * i + c];
    }
  }
  if (width == 3) return;
  spin_fields(local, fields);
  points.add_values(fields, local.order, width, velocities + 3);
}

}  // namespace

void p2m(const LeafBlobs& blobs, const double* loads, int width, const Expansion& multipole,
         bool single) {
  (single ? p2m_in<float> : p2m_in<double>)(blobs, loads, width, multipole);
}

void l2p(const Expansion& local, const LeafBlobs& targets, int width, double* velocities,
         bool single) {
  (single ? l2p_in<float> : l2p_in<double>)(local, targets, width, velocities);
}

}  // namespace hpcartic::HPCARTIC_ISA
