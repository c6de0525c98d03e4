// The largest error that truncating or rounding a multipole makes at targets on other ranks.
//
// It is for a unit strength, so those ranks send it once, in the set-up. In each product the owner
// scales it by the cell's strength, picks the order, and sends the multipole with no further
// request.
#pragma once

#include <array>
#include <limits>

#include "fmm/accuracy.hpp"
#include "fmm/harmonics.hpp"

namespace hpcartic::fmm {

// How a multipole is packed. The higher a degree, the less it adds to the flow, and the fewer
// digits it needs.
struct Encoding {
  std::uint8_t order;
  // The first degree in each number of bits. Those below are in double precision.
  std::uint8_t first_in_32_bits, first_in_16_bits, first_in_8_bits;
};

// Logarithms of errors for a unit strength, each the maximum over the M2L pairs that are included.
// Plain floats, ready to send.
class ErrorBound {
 public:
  ErrorBound() { truncation_.fill(-kInfinity); }

  bool is_empty() const { return rounding_ == -kInfinity; }

  void include(const PairError& pair);
  void include(const ErrorBound& other);

  // The bound that this implies for a part of the group. The part is taken to stand for a whole
  // that is `times` as strong, so that its order does not depend on the other parts, which may be
  // on other ranks.
  ErrorBound of_part(double radius, double part_radius, double times) const;

  // The shortest that keeps every pair within the allowance.
  Encoding encoding(double strength, Allowance allowance) const;

 private:
  static constexpr float kInfinity = std::numeric_limits<float>::infinity();

  std::array<float, kMaxOrder - kLeastOrder> truncation_;  // from the least order on
  float rounding_ = -kInfinity;                            // in single precision
  float spin_length_ = kInfinity;
};

}  // namespace hpcartic::fmm
