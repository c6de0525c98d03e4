// The links of an assembly.
#include <algorithm>

#include "bindings/arrays.hpp"
#include "model/link_rows.hpp"

namespace hpcartic::bindings {
namespace {

void linearise(Input<std::int64_t, -1, 2> ends, Input<double, -1, 2, 3> arms,
               Input<double, -1, 2, 3> arm_rates, Input<std::int64_t, -1> row_links,
               Input<std::int64_t, -1> row_frames, Points axes, Input<double, -1> body_lengths,
               Input<double, -1, -1, 7> poses, Input<double, -1, -1, 3> pins,
               Output<double, -1, -1> gaps, Output<double, -1, -1, 2, 6> jacobian,
               Output<double, -1, -1> rates, Output<double, -1, -1, 3> directions) {
  const std::int64_t links = rows(ends), count = rows(row_links), bodies = rows(body_lengths);
  const std::int64_t copies = rows(poses), stride = static_cast<std::int64_t>(gaps.shape(1));
  require_shape(arms, "arms", {links, 2, 3});
  require_shape(arm_rates, "arm_rates", {links, 2, 3});
  require_shape(row_frames, "row_frames", {count});
  require_shape(axes, "axes", {count, 3});
  require_shape(poses, "poses", {copies, bodies + 2, 7});
  require_shape(pins, "pins", {copies, links, 3});
  require_shape(gaps, "gaps", {copies, std::max(stride, count)});
  require_shape(jacobian, "jacobian", {copies, stride, 2, 6});
  require_shape(rates, "rates", {copies, stride});
  require_shape(directions, "directions", {copies, count, 3});
  require(all_below(ends, bodies + 2) && all_below(row_frames, bodies + 2) &&
              all_below(row_links, links),
          "an index is out of range");
  nb::gil_scoped_release unlocked;
  model::linearise({ends.data(), arms.data(), arm_rates.data(), row_links.data(), row_frames.data(),
                    axes.data(), body_lengths.data(), links, count, bodies},
                   {poses.data(), pins.data(), copies},
                   {gaps.data(), jacobian.data(), rates.data(), directions.data(), stride});
}

}  // namespace

void bind_model(nb::module_ m) {
  m.def("linearise", &linearise, "ends"_a, "arms"_a, "arm_rates"_a, "row_links"_a, "row_frames"_a,
        "axes"_a, "body_lengths"_a, "poses"_a, "pins"_a, "gaps"_a.noconvert(),
        "jacobian"_a.noconvert(), "rates"_a.noconvert(), "directions"_a.noconvert());
}

}  // namespace hpcartic::bindings
