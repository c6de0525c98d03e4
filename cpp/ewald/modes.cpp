#include "ewald/modes.hpp"

#include <algorithm>

#include "geometry/vec3.hpp"

namespace hpcartic::ewald {
namespace {

using Complex = std::complex<double>;

// Component c of i k x v / 2. Only when it is inlined do the indices become constants.
[[gnu::always_inline]] inline Complex half_curl(const Vec3& k, const Complex* v, int c) {
  const Complex cross = k[(c + 1) % 3] * v[(c + 2) % 3] - k[(c + 2) % 3] * v[(c + 1) % 3];
  return {-0.5 * cross.imag(), 0.5 * cross.real()};
}

template <bool Torques>
void scale_row(const Modes& modes, std::int64_t i, Complex* forces, Complex* torques) {
  const std::int64_t table_size = (modes.length / 2 + 1) * modes.lines;
  const std::int64_t table_row = std::min(i, modes.length - i) * modes.lines;
  for (std::int64_t j = 0; j < modes.lines; ++j) {
    const std::int64_t entry = table_row + j, mode = 3 * (i * modes.lines + j);
    const Vec3 k = Vec3::from(modes.along + 3 * i) + Vec3::from(modes.across + 3 * j);
    const double k2 = square(k);

    Complex* const force = forces + mode;
    const Complex parallel =
        (k[0] * force[0] + k[1] * force[1] + k[2] * force[2]) * (k2 > 0 ? 1 / k2 : 0);
    Complex u[3];
    for (int c = 0; c < 3; ++c) {
      u[c] = modes.source_factors[entry] * (force[c] - k[c] * parallel);
      if constexpr (Torques) {
        u[c] += modes.source_factors[table_size + entry] * half_curl(k, torques + mode, c);
      }
      u[c] *= modes.weights[entry];
    }
    for (int c = 0; c < 3; ++c) {
      force[c] = modes.target_factors[entry] * u[c];
      if constexpr (Torques) {
        torques[mode + c] = modes.target_factors[table_size + entry] * half_curl(k, u, c);
      }
    }
  }
}

}  // namespace

void scale_modes(const Modes& modes, Complex* forces, Complex* torques) {
  const auto scale = torques ? scale_row<true> : scale_row<false>;
#pragma omp parallel for schedule(static) if (modes.length * modes.lines > 10000)
  for (std::int64_t i = 0; i < modes.length; ++i) scale(modes, i, forces, torques);
}

}  // namespace hpcartic::ewald
