// Fourier transforms of a real field of vectors, for only the modes that are kept. None is
// normalised, and no length may have a prime factor above 5.
#pragma once

#include <complex>
#include <cstdint>

#include "simd/dispatch.hpp"

namespace hpcartic::ewald {

// Some planes of a grid. Their modes are kept at (line_rows[j], line_columns[j]), which are neither
// Nyquist's nor in the upper half of the columns. The conjugates of those are implied.
struct Planes {
  int count, rows, columns;
  const std::int64_t *line_rows, *line_columns;
  std::int64_t lines;
};

using Mode = std::complex<double>;

}  // namespace hpcartic::ewald

namespace hpcartic {

// Between the values (count, rows, columns, 3) and the modes (count, lines, 3).
HPCARTIC_PER_ISA(void planes_to_modes(const ewald::Planes& planes, const double* values,
                                      ewald::Mode* modes);
                 void modes_to_planes(const ewald::Planes& planes, const ewald::Mode* modes,
                                      double* values);)

// Along the first axis of (length, width), in place.
HPCARTIC_PER_ISA(void transform_lines(ewald::Mode* modes, int length, std::int64_t width,
                                      bool is_inverse);)

}  // namespace hpcartic
