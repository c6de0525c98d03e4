// Cholesky factors of C N C^T + E where N has a block for each body, a copy in each vector lane.
//
// Rows meet only if they share a body, and L has no entry to the left of a row's first. Along a
// chain that envelope is a narrow band. There is no pivoting, so no row may be redundant.
#pragma once

#include <cstdint>
#include <vector>

#include "simd/dispatch.hpp"
#include "solver/links.hpp"

namespace hpcartic {
namespace solver {

// Copies are stored in bundles of so many, whatever the width of the vectors.
inline constexpr int kBundle = 8;

struct Envelope {
  Envelope(const std::int64_t* row_bodies, std::int64_t rows);

  std::int64_t rows() const { return std::ssize(firsts); }
  // The numbers of one bundle: L with its diagonal inverted, by rows.
  std::int64_t bundle_size() const { return kBundle * (offsets.back() + rows()); }

  std::vector<std::int64_t> firsts;   // each row's first column
  std::vector<std::int64_t> offsets;  // entry (i, j) is number offsets[i] + j
};

}  // namespace solver

// `factor_envelope` tells whether all pivots were far above the floors. It ignores the shifts.
// `solve_envelope` works in place on (count, rows).
HPCARTIC_PER_ISA(bool factor_envelope(const solver::Envelope& envelope,
                                      const solver::LinkSystems& systems, double* factors);
                 void solve_envelope(const solver::Envelope& envelope, const double* factors,
                                     std::int64_t count, double* vectors);)

}  // namespace hpcartic
