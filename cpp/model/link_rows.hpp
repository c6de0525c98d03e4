// The rows g = d . (x_first - x_second) of an assembly's links, and their derivatives.
#pragma once

#include <cstdint>

namespace hpcartic::model {

// Frames are numbered as the bodies, then the anchor, then the laboratory.
struct Links {
  const std::int64_t* ends;        // (links, 2) frames
  const double* arms;              // (links, 2, 3)
  const double* arm_rates;         // (links, 2, 3)
  const std::int64_t* row_links;   // (rows)
  const std::int64_t* row_frames;  // (rows): the laboratory, or the link's second end
  const double* axes;              // (rows, 3), d in the row's frame
  const double* body_lengths;      // (bodies), by which spins are scaled
  std::int64_t links, rows, bodies;
};

struct Copies {
  const double* poses;  // (count, bodies + 2, 7)
  const double* pins;   // (count, links, 3), added to the second arms
  std::int64_t count;
};

// With dg/dt = jacobian . velocities - rates. Each copy has `stride` rows, the links' first.
struct Rows {
  double* gaps;        // (count, stride)
  double* jacobian;    // (count, stride, 2, 6); zeros are left at a fixed frame
  double* rates;       // (count, stride)
  double* directions;  // (count, rows, 3), d in the laboratory
  std::int64_t stride;
};

void linearise(const Links& links, const Copies& copies, const Rows& rows);

}  // namespace hpcartic::model
