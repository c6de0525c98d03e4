// The vector operations that differ between instruction sets, laid open for tests.
#pragma once

#include <cstdint>

#include "simd/dispatch.hpp"

namespace hpcartic {

inline constexpr int kProbeColumns = 5;

// Fills a row for each x: sqrt, rsqrt, rsqrt_estimate, and over the vector that holds x, its sum
// and whether any lane is above 1. The count is a multiple of 16. Returns the number of lanes.
HPCARTIC_PER_ISA(int probe_vectors(const double* x, std::int64_t count, bool single, double* rows);)

}  // namespace hpcartic
