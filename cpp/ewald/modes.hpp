// The mobility in wave space, where it acts on each Fourier mode alone.
#pragma once

#include <complex>
#include <cstdint>

namespace hpcartic::ewald {

// The modes form lines along the grid's first axis: mode (i, j) has the wave vector
// along[i] + across[j]. What depends on its length alone is the same for i and length - i, and is
// tabulated as (length / 2 + 1, lines).
struct Modes {
  std::int64_t length;
  std::int64_t lines;
  const double* along;   // (length, 3)
  const double* across;  // (lines, 3)
  const double* weights;
  const double* source_factors;  // a table for forces, then one for torques
  const double* target_factors;  // a table for velocities, then one for spins
};

// Turns the spectra (length, lines, 3) of forces and torques into those of velocities and spins:
//   u = weight (I - k k / k^2) (S_f force + S_t i k x torque / 2),
//   velocity = S_f u,  spin = S_t i k x u / 2,
// with S the form factors of the source in the first line, and of the target in the second.
// `torques` may be null. hpcartic/mobility/ewald/modes.cl does the same on a device.
void scale_modes(const Modes& modes, std::complex<double>* forces, std::complex<double>* torques);

}  // namespace hpcartic::ewald
