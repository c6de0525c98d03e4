// A model of the time that pairs of cells take. Its unit is a pair of blobs, as the free-space
// kernel evaluates it one way in single precision.
#pragma once

#include <algorithm>
#include <cmath>

#include "fmm/accuracy.hpp"

namespace hpcartic::fmm {

inline double blob_pair_cost(bool with_image) { return with_image ? 2.3 : 1; }

inline double translation_cost(double source_order, double target_order) {
  const auto side = [](double order) { return order * order * (3.2 + 0.3 * order); };
  return 160 + side(source_order) + side(target_order);
}

// The cost of a translation at the orders that the tolerance usually asks for.
inline double usual_cost(double source_rate, double target_rate, double tolerance) {
  const double digits = -std::log(static_cast<float>(10 * tolerance));
  const auto order = [digits](double rate) { return std::max<double>(kLeastOrder, digits / rate); };
  return translation_cost(order(source_rate), order(target_rate));
}

}  // namespace hpcartic::fmm
