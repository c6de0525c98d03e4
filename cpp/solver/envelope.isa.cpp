#include "solver/envelope.hpp"

#include <algorithm>
#include <atomic>

#include "solver/lanes.hpp"

namespace hpcartic::HPCARTIC_ISA {
namespace {

using solver::kBundle;
using V = Vec<double>;
static_assert(kBundle % CopyLanes::kWidth == 0);

std::int64_t start_of(const CopyLanes& lanes, const solver::Envelope& envelope) {
  return lanes.first / kBundle * envelope.bundle_size() + lanes.first % kBundle;
}

HPCARTIC_INLINE V dot6(const V* a, const V* b) {
  return (a[0] * b[0] + a[1] * b[1] + a[2] * b[2]) + (a[3] * b[3] + a[4] * b[4] + a[5] * b[5]);
}

bool factor_lanes(const solver::Envelope& envelope, const solver::LinkSystems& systems,
                  const CopyLanes& lanes, double* factors, V* scratch) {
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
  const auto factor = [&](const CopyLanes& lanes, V* scratch) {
    double* own = factors + start_of(lanes, envelope);
    if (is_regular && !factor_lanes(envelope, systems, lanes, own, scratch)) is_regular = false;
  };
  CopyLanes::for_each(systems.count, 3.0 * envelope.bundle_size(),
                      13 * systems.rows + 36 * systems.blocks, factor);
  return is_regular;
}

void solve_envelope(const solver::Envelope& envelope, const double* factors, std::int64_t count,
                    double* vectors) {
  const std::int64_t rows = envelope.rows();
  const auto solve = [&](const CopyLanes& lanes, V* x) {
    const auto entry = [&, own = factors + start_of(lanes, envelope)](auto i, auto j) {
      return load(own + (envelope.offsets[i] + j) * kBundle);
    };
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
    lanes.scatter(x, rows, vectors);
  };
  CopyLanes::for_each(count, 0.5 * envelope.bundle_size(), rows, solve);
}

}  // namespace hpcartic::HPCARTIC_ISA
