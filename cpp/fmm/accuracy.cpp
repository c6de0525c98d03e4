#include "fmm/accuracy.hpp"

#include "fmm/harmonics.hpp"

namespace hpcartic::fmm {
namespace {

constexpr double kSourceFactor = 4, kTargetFactor = 4;
constexpr double kImageSource = 2, kImageTarget = 4;
constexpr float kSingleRounding = -15;
constexpr float kDoubleRounding = -37;

float log_of(double value) { return std::log(static_cast<float>(value)); }

int order_for(const ErrorLine& line, float allowed) {
  const float order = (line.error - allowed) / line.rate;
  return static_cast<int>(std::clamp<float>(order + 1, kLeastOrder, kMaxOrder));
}

}  // namespace

// The first degree left out dominates. It is ratio^p of the flow, less if few points lie near the
// edge of their cell. A local loses one degree to the gradient. An image holds dipoles as strong
// as the source times its height, which likewise cost the multipole a degree.
PairError pair_error(const Extent& source, const Extent& target, int target_count,
                     const Separation& s, double image_height) {
  const double targets = std::sqrt(target_count);
  const double source_factor = kSourceFactor * (1 + kImageSource * image_height / source.radius);
  const double target_factor = kTargetFactor * (1 + kImageTarget * image_height / s.target_gap);
  const float source_fill = static_cast<float>(source.log_fill);
  const float target_fill = static_cast<float>(target.log_fill);
  const float target_rate = -log_of(s.target_ratio);
  return {{log_of(source_factor * targets / s.source_gap) + source_fill, -log_of(s.source_ratio)},
          {log_of(target_factor * targets / s.target_gap) + target_fill + target_rate, target_rate},
          log_of(targets / s.distance),
          log_of(std::min(s.source_gap, s.target_gap) / 4)};
}

Orders choose_orders(const PairError& error, float strength, Allowance allowance) {
  const float wanted = std::min(allowance.velocity, allowance.spin + error.spin_length) - strength;
  const float allowed = std::max(error.size + kDoubleRounding, wanted);
  return {static_cast<std::uint8_t>(order_for(error.source, allowed)),
          static_cast<std::uint8_t>(order_for(error.target, allowed)),
          error.size + kSingleRounding < allowed};
}

// Seen from four radii beyond the whole, the whole converges by 1/5 a degree, and the part faster.
// From nearer by, where the orders are highest, the part gains still more.
int order_of_part(int order, double radius, double part_radius) {
  if (order <= kLeastOrder || part_radius >= radius) return order;
  const float share = log_of(5) / log_of(1 + 4 * radius / part_radius);
  return kLeastOrder + static_cast<int>(std::ceil(share * (order - kLeastOrder)));
}

}  // namespace hpcartic::fmm
