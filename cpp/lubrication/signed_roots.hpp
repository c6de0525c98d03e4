// The positive and negative parts of small symmetric matrices.
#pragma once

#include <cstdint>

namespace hpcartic::lubrication {

inline constexpr int kLargestRoot = 12;

// Splits each matrix, read from its lower triangle, into A^2 - B^2, with A and B symmetric and
// semi-definite. The results must start as zeros.
void signed_roots(const double* matrices, std::int64_t count, int size, double* positive,
                  double* negative);

}  // namespace hpcartic::lubrication
