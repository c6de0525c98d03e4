// M2M, M2L and L2L, each in O(p^3) operations at order p, for any direction.
#pragma once

#include <span>

#include "fmm/expansion.hpp"
#include "simd/dispatch.hpp"

namespace hpcartic::fmm {

// Adds `weight` times the flow of `from` to `to`, whose centre lies `offset` further on.
struct Translation {
  Expansion from, to;
  Vec3 offset;
  double weight = 1;
};

enum class Operator { m2m, m2l, l2l };

}  // namespace hpcartic::fmm

namespace hpcartic {

// Neighbours in the list share vectors and pay for the highest orders among them, so sort by
// order. The terms below the order `in_double` on both sides are in double precision, and the
// others may be in single.
HPCARTIC_PER_ISA(void translate(std::span<const fmm::Translation> list, fmm::Operator kind,
                                int in_double);)

}  // namespace hpcartic
