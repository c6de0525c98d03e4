#include "fmm/accuracy.hpp"

#include "fmm/harmonics.hpp"

namespace hpcartic::fmm {
namespace {

// Fitted so that errors stay near a third of the tolerance at most, on the clouds of
// benchmarks/fmm_accuracy.py.
constexpr double kTruncationFactor = 2;
constexpr double kFaxenReach = 8;      // in blob radii
constexpr float kImageSlowing = 0.05;  // of the rate
constexpr float kSingleRounding = -15.4;
constexpr float kTailRounding = -13;  // of the high degrees, whose size is only estimated
constexpr float kDoubleRounding = -37;

float log_of(double value) { return std::log(static_cast<float>(value)); }

// A pair's error in units of the common allowance: rate^(-3/2) (1 + targets / 64)^(1/4). One more
// order costs p^2 and gains `rate`, and p ~ 1 / rate, so the total cost is least if error^2 ~
// rate^-3. Large cells get more too, since their orders are passed on to their parts.
double relative_allowance(float rate, int target_count) {
  const double capped = std::min(rate, 2.5f);
  return std::sqrt(std::sqrt(1 + target_count / 64.0) / (capped * capped * capped));
}

int order_for(const ErrorLine& line, float allowed) {
  const float order = (line.error - allowed) / line.rate;
  return static_cast<int>(std::clamp<float>(order + 1, kLeastOrder, kMaxOrder));
}

}  // namespace

// A harmonic is largest on its axis, so nothing averages out for points that line up.
double shape_factor(double fill, double alignment) {
  const double straightness = std::max(0.0, 2 * alignment - 1);
  return fill * (1 + 2 * straightness * straightness);
}

// The first degree left out dominates, and is about ratio^p of the flow. Every derivative makes
// that worse, by p over a length. A local has one, for the velocity; an image has two, times the
// heights of source and target; the blobs' Faxen terms have two, times their radius.
PairError pair_error(const Extent& source, const Extent& target, int target_count,
                     const Separation& s, bool image) {
  const double blob_radius = std::max(source.blob_radius, target.blob_radius);
  const double targets = std::sqrt(target_count);
  const auto line = [&](const Extent& cell, double gap, double ratio, double factor) {
    const float rate = -log_of(ratio) - (image ? kImageSlowing : 0);
    const double faxen = kFaxenReach * blob_radius / gap;
    const double error = kTruncationFactor * factor * (1 + faxen * faxen) * targets / gap;
    return ErrorLine{
        log_of(error / relative_allowance(rate, target_count)) + static_cast<float>(cell.log_shape),
        rate};
  };
  const double height = image ? source.centre.z : 0;
  const double source_factor =
      1 + height / source.radius * (1 + 4 * target.centre.z / s.source_gap);
  const double target_factor = (1 + 6 * height / s.target_gap) / s.target_ratio;
  const ErrorLine from = line(source, s.source_gap, s.source_ratio, source_factor);
  const ErrorLine to = line(target, s.target_gap, s.target_ratio, target_factor);
  const double from_share = relative_allowance(from.rate, target_count);
  const double to_share = relative_allowance(to.rate, target_count);
  const double share = (from_share * from_share + to_share * to_share) / 2;
  return {from, to, log_of(targets / (s.distance * std::sqrt(share))),
          log_of(std::min(s.source_gap, s.target_gap) / 4), static_cast<float>(share)};
}

Rounding rounding_errors(const PairError& error) {
  return {error.size + kSingleRounding, error.size + kDoubleRounding};
}

// `ErrorBound` must give the source no lower an order than this does.
Orders choose_orders(const PairError& error, float strength, Allowance allowance) {
  const Rounding rounding = rounding_errors(error);
  const float allowed = std::max(rounding.in_double, allowance.at(error.spin_length) - strength);
  const auto order = [](const ErrorLine& line, float bound) {
    return static_cast<std::uint8_t>(order_for(line, bound));
  };
  // What truncating at an order would leave out is the size of the terms from there on.
  const float single_size = allowed - kTailRounding;
  const std::uint8_t in_double =
      std::max(order(error.source, single_size), order(error.target, single_size));
  return {order(error.source, allowed), order(error.target, allowed),
          rounding.in_single < allowed ? std::uint8_t{0} : in_double,
          rounding.in_single + kPassRounding < allowed};
}

// Seen from four radii beyond the whole, the whole converges by 1/5 a degree, and the part faster.
// From nearer by, where the orders are highest, the part gains still more. Rounding up instead
// of to the nearest would hand every order below 13 down to the leaves undiminished.
int order_of_part(int order, double radius, double part_radius) {
  if (order <= kLeastOrder || part_radius >= radius) return order;
  const float share = log_of(5) / log_of(1 + 4 * radius / part_radius);
  return kLeastOrder + static_cast<int>(share * (order - kLeastOrder) + 0.5f);
}

}  // namespace hpcartic::fmm
