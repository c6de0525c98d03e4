#include "model/link_rows.hpp"

#include <algorithm>

namespace hpcartic::model {

double Links::length(const Vec3* arms) const {
  double longest = 0;
  for (std::size_t end = 0; end < ends.size(); ++end) {
    if (ends[end] < bodies()) longest = std::max(longest, square(arms[end]));
  }
  return std::max(std::sqrt(longest), std::ranges::min(body_lengths));
}

void linearise(const Links& links, const Arms& arms, const Mounting& mounting, const Pose* poses,
               const Rows& out) {
  const std::int64_t bodies = links.bodies(), rows = links.rows();
  const auto pose_of = [&](std::int64_t frame) -> const Pose& {
    return frame < bodies ? poses[frame] : mounting.frames[frame - bodies];
  };
  for (std::int64_t row = 0; row < rows;) {
    const std::int64_t link = links.row_links[row];
    const std::int64_t* ends = &links.ends[2 * link];
    const Pose &first = pose_of(ends[0]), &second = pose_of(ends[1]);
    const Vec3 first_arm = first.turn(arms.values[2 * link]);
    const Vec3 second_arm = second.turn(arms.values[2 * link + 1] + mounting.pins[link]);
    const Vec3 separation = (first.position - second.position) + (first_arm - second_arm);
    Vec3 closing;
    if (arms.rates) {
      closing = second.turn(arms.rates[2 * link + 1]) - first.turn(arms.rates[2 * link]);
    }

    double inverse_lengths[2] = {};
    for (int end = 0; end < 2; ++end) {
      if (ends[end] < bodies) inverse_lengths[end] = 1 / links.body_lengths[ends[end]];
    }

    for (; row < rows && links.row_links[row] == link; ++row) {
      const std::int64_t frame = links.row_frames[row];
      const Vec3 direction =
          frame > bodies ? links.axes[row] : pose_of(frame).turn(links.axes[row]);
      out.gaps[row] = dot(direction, separation);
      if (arms.rates) {
        out.rates[row] = dot(direction, closing);
        out.directions[row] = direction;
      }
      // A direction that turns with the second body moves its lever to the first's point.
      const Vec3 levers[] = {first_arm, frame == ends[1] ? second_arm + separation : second_arm};
      for (int end = 0; end < 2; ++end) {
        if (ends[end] >= bodies) continue;
        const Vec3 pull = (end == 0 ? 1 : -1) * direction;
        double* entries = out.jacobian + 12 * row + 6 * end;
        pull.copy_to(entries);
        (inverse_lengths[end] * cross(levers[end], pull)).copy_to(entries + 3);
      }
    }
  }
}

}  // namespace hpcartic::model
