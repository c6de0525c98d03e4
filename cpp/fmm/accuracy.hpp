// The error of each translation, and from it the orders that a product needs.
//
// A product gets a budget E for the 2-norm of its error. The errors of M2L pairs add like random
// numbers, so pair k may have E sqrt(share_k / sum of the shares). From the sizes of its cells,
// their distance and the load in the source follow the lowest orders, and the lower precision, that
// keep within that. Errors and strengths here are natural logarithms.
#pragma once

#include <cstdint>

#include "fmm/geometry.hpp"

namespace hpcartic::fmm {

// Expansions need the degrees 0 to 2 for the Faxen terms and the image of even a single blob.
inline constexpr int kLeastOrder = 3;

// Over all targets of a pair, for a source of unit strength, at order p: error - p rate.
struct ErrorLine {
  float error, rate;

  float at(int order) const { return error - order * rate; }
};

struct PairError {
  ErrorLine source, target;
  float size;         // of the flow itself, which sets the rounding error
  float spin_length;  // an error in velocity over the error in spin that goes with it
  float share;        // of the squared budget, in squared allowances
};

struct Orders {
  std::uint8_t source = 0, target = 0;
  // The terms below this order on both sides need double precision. The others are so much smaller
  // that single will do.
  std::uint8_t in_double = 0;
  bool single_throughout = false;  // whether P2M, M2M, L2L and L2P may be in single as well
};

// How many times the rounding error of a translation those passes may add, as a logarithm.
inline constexpr float kPassRounding = 3;

// The errors that one pair may have.
struct Allowance {
  float velocity, spin;

  // As one error in velocity, for a pair with this `spin_length`.
  float at(float spin_length) const { return std::min(velocity, spin + spin_length); }
};

// The errors of a pair that no order removes, for a source of unit strength.
struct Rounding {
  float in_single, in_double;
};

// A cell with no load must still compare with a budget of nothing.
inline float finite_log(double value) { return static_cast<float>(std::log(value + 1e-300)); }

// How the arrangement of a cell's points scales the error of its expansions. `fill` is the rms of
// (distance from the centre / radius)^8. `alignment` is tr(C^2) / tr(C)^2 for their second moments
// C: 1 on a line, 1/2 in a plane and 1/3 in a ball.
double shape_factor(double fill, double alignment);

// With `image`, the source acts through its image, and the separation is from that.
PairError pair_error(const Extent& source, const Extent& target, int target_count,
                     const Separation& separation, bool image);

Rounding rounding_errors(const PairError& error);

Orders choose_orders(const PairError& error, float strength, Allowance allowance);

// The order that a part needs so that truncating it adds less error than truncating the whole.
int order_of_part(int order, double radius, double part_radius);

}  // namespace hpcartic::fmm
