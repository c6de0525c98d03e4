#include "solver/envelope.hpp"

#include <algorithm>
#include <atomic>

#include "simd/vector.hpp"
#include "solver/batch.hpp"

namespace hpcartic::HPCARTIC_ISA {
namespace {

using solver::kBundle;
using V = Vec<double>;
constexpr int kWidth = kLanes<double>;
static_assert(kBundle % kWidth == 0);

// The copies in the lanes of one vector. The last copy of all fills any that are spare.
struct Lanes {
  Lanes(std::int64_t vector, std::int64_t all)
      : first(vector * kWidth),
        count(static_cast<int>(std::min<std::int64_t>(kWidth, all - first))) {}

  // Takes them from an array with `size` numbers for each copy.
  void gather(const double* numbers, std::int64_t size, V* vectors) const {
    const double* own[kWidth];
    for (int lane = 0; lane < kWidth; ++lane) {
      own[lane] = numbers + (first + std::min(lane, count - 1)) * size;
    }
    for (std::int64_t i = 0; i < size; ++i) {
      for (int lane = 0; lane < kWidth; ++lane) vectors[i][lane] = own[lane][i];
    }
  }

  std::int64_t start_in(const solver::Envelope& envelope) const {
    return first / kBundle * envelope.bundle_size() + first % kBundle;
  }

  std::int64_t first;
  int count;
};

HPCARTIC_INLINE V dot6(const V* a, const V* b) {
  return (a[0] * b[0] + a[1] * b[1] + a[2] * b[2]) + (a[3] * b[3] + a[4] * b[4] + a[5] * b[5]);
}

bool factor_lanes(const solver::Envelope& envelope, const solver::LinkSystems& systems,
                  const Lanes& lanes, double* factors, V* scratch) {
  const std::int64_t rows = systems.rows, *bodies = systems.row_bodies;
  V *jacobian = scratch, *compliance = jacobian + 12 * rows, *mobility = compliance + rows, floor;
  lanes.gather(systems.jacobian, 12 * rows, jacobian);
  lanes.gather(systems.compliance, rows, compliance);
  lanes.gather(systems.mobility, 36 * systems.blocks, mobility);
  lanes.gather(systems.floors, 1, &floor);
  const V least_pivot = 10 * sqrt(floor);  // as in `factor_links`, for a unit diagonal
  const auto entry = [&](std::int64_t i, std::int64_t j) {
    return factors + (envelope.offsets[i] + j) * kBundle;
  };
  for (std::int64_t i = 0; i < rows; ++i) {
    V motion[12];  // N C^T, of this row's two bodies
    for (int k = 0; k < 12; ++k) {
      motion[k] =
          dot6(mobility + 36 * bodies[2 * i + k / 6] + k % 6 * 6, jacobian + 12 * i + k / 6 * 6);
    }
    for (std::int64_t j = envelope.firsts[i]; j <= i; ++j) {
      V gram = j == i ? compliance[i] : V{};
      for (int ends = 0; ends < 4; ++ends) {
        if (bodies[2 * i + ends / 2] != bodies[2 * j + ends % 2]) continue;
        gram += dot6(motion + ends / 2 * 6, jacobian + 12 * j + ends % 2 * 6);
      }
      V rest = gram;
      for (std::int64_t k = std::max(envelope.firsts[i], envelope.firsts[j]); k < j; ++k) {
        rest -= load(entry(i, k)) * load(entry(j, k));
      }
      if (j == i && any(!(rest > least_pivot * gram))) return false;
      store(entry(i, j), j == i ? 1 / sqrt(rest) : rest * load(entry(j, j)));
    }
  }
  return true;
}

}  // namespace

bool factor_envelope(const solver::Envelope& envelope, const solver::LinkSystems& systems,
                     double* factors) {
  std::atomic<bool> is_regular = true;
  const auto factor = [&](std::int64_t vector, double* scratch) {
    if (!is_regular) return;
    const Lanes lanes(vector, systems.count);
    double* own = factors + lanes.start_in(envelope);
    if (!factor_lanes(envelope, systems, lanes, own, reinterpret_cast<V*>(scratch))) {
      is_regular = false;
    }
  };
  solver::for_each_item<double>((systems.count + kWidth - 1) / kWidth,
                                20.0 * envelope.bundle_size(),
                                kWidth * (13 * systems.rows + 36 * systems.blocks), factor);
  return is_regular;
}

void solve_envelope(const solver::Envelope& envelope, const double* factors, std::int64_t count,
                    double* vectors) {
  const std::int64_t rows = envelope.rows();
  const auto solve = [&](std::int64_t vector, double* scratch) {
    const Lanes lanes(vector, count);
    const auto entry = [&, own = factors + lanes.start_in(envelope)](auto i, auto j) {
      return load(own + (envelope.offsets[i] + j) * kBundle);
    };
    V* x = reinterpret_cast<V*>(scratch);
    lanes.gather(vectors, rows, x);
    for (std::int64_t i = 0; i < rows; ++i) {
      V rest = x[i];
      for (std::int64_t j = envelope.firsts[i]; j < i; ++j) rest -= entry(i, j) * x[j];
      x[i] = rest * entry(i, i);
    }
    for (std::int64_t i = rows - 1; i >= 0; --i) {
      const V value = x[i] *= entry(i, i);
      for (std::int64_t j = envelope.firsts[i]; j < i; ++j) x[j] -= entry(i, j) * value;
    }
    for (int lane = 0; lane < lanes.count; ++lane) {
      for (std::int64_t i = 0; i < rows; ++i) vectors[(lanes.first + lane) * rows + i] = x[i][lane];
    }
  };
  solver::for_each_item<double>((count + kWidth - 1) / kWidth, 4.0 * envelope.bundle_size(),
                                kWidth * rows, solve);
}

}  // namespace hpcartic::HPCARTIC_ISA
