#include "fmm/error_bound.hpp"

namespace hpcartic::fmm {
namespace {

// What rounding a degree leaves of the error that dropping it would make, as a logarithm. These are
// ten times the usual, so that the rounding of all degrees adds next to nothing to the truncation.
constexpr float kLeftBy32Bits = -14.5, kLeftBy16Bits = -8, kLeftBy8Bits = -2.5;

}  // namespace

void ErrorBound::include(const PairError& pair) {
  const Rounding rounding = rounding_errors(pair);
  for (int i = 0; i < std::ssize(truncation_); ++i) {
    const float error = pair.source.at(kLeastOrder + i);
    truncation_[i] = std::max(truncation_[i], error < rounding.in_double ? -kInfinity : error);
  }
  rounding_ = std::max(rounding_, rounding.in_single);
  spin_length_ = std::min(spin_length_, pair.spin_length);
}

void ErrorBound::include(const ErrorBound& other) {
  for (int i = 0; i < std::ssize(truncation_); ++i) {
    truncation_[i] = std::max(truncation_[i], other.truncation_[i]);
  }
  rounding_ = std::max(rounding_, other.rounding_);
  spin_length_ = std::min(spin_length_, other.spin_length_);
}

// Wherever the whole needs more than an order, the part needs at least what the next one gives it.
ErrorBound ErrorBound::of_part(double radius, double part_radius, double times) const {
  const float gain = finite_log(times);
  ErrorBound part;
  int filled = 0;
  for (int i = 0; i < std::ssize(truncation_) && truncation_[i] > -kInfinity; ++i) {
    const int order = order_of_part(kLeastOrder + i + 1, radius, part_radius);
    while (kLeastOrder + filled < order) part.truncation_[filled++] = truncation_[i] + gain;
  }
  part.rounding_ = rounding_ + gain;
  part.spin_length_ = spin_length_;
  return part;
}

Encoding ErrorBound::encoding(double strength, Allowance allowance) const {
  const float allowed = allowance.at(spin_length_) - finite_log(strength);
  const auto first_degree_below = [&](float error) {
    const auto found = std::ranges::find_if(truncation_, [=](float e) { return e < error; });
    return static_cast<std::uint8_t>(kLeastOrder + (found - truncation_.begin()));
  };
  return {first_degree_below(allowed),
          rounding_ < allowed ? std::uint8_t{0} : first_degree_below(allowed - kLeftBy32Bits),
          first_degree_below(allowed - kLeftBy16Bits), first_degree_below(allowed - kLeftBy8Bits)};
}

}  // namespace hpcartic::fmm
