#include "model/link_rows.hpp"

#include "geometry/vec3.hpp"

namespace hpcartic::model {
namespace {

// Turns a vector by the unit quaternion of a pose.
Vec3 turn(const double* pose, Vec3 v) {
  const Vec3 twice = 2 * cross(Vec3::from(pose + 4), v);
  return v + pose[3] * twice + cross(Vec3::from(pose + 4), twice);
}

void linearise_copy(const Links& links, const Copies& copies, const Rows& out, std::int64_t copy) {
  const double* poses = copies.poses + copy * (links.bodies + 2) * 7;
  for (std::int64_t row = 0; row < links.rows;) {
    const std::int64_t link = links.row_links[row];
    const std::int64_t* ends = links.ends + 2 * link;
    const double *first = poses + 7 * ends[0], *second = poses + 7 * ends[1];
    const Vec3 pin = Vec3::from(copies.pins + 3 * (copy * links.links + link));
    const Vec3 first_arm = turn(first, Vec3::from(links.arms + 6 * link));
    const Vec3 second_arm = turn(second, Vec3::from(links.arms + 6 * link + 3) + pin);
    const Vec3 separation = (Vec3::from(first) - Vec3::from(second)) + (first_arm - second_arm);
    const Vec3 closing = turn(second, Vec3::from(links.arm_rates + 6 * link + 3)) -
                         turn(first, Vec3::from(links.arm_rates + 6 * link));

    for (; row < links.rows && links.row_links[row] == link; ++row) {
      const std::int64_t frame = links.row_frames[row], slot = copy * out.stride + row;
      const Vec3 direction = turn(poses + 7 * frame, Vec3::from(links.axes + 3 * row));
      direction.copy_to(out.directions + 3 * (copy * links.rows + row));
      out.gaps[slot] = dot(direction, separation);
      out.rates[slot] = dot(direction, closing);
      // A direction that turns with the second body moves its lever to the first's point.
      const Vec3 levers[] = {first_arm, frame == ends[1] ? second_arm + separation : second_arm};
      for (int end = 0; end < 2; ++end) {
        if (ends[end] >= links.bodies) continue;
        const Vec3 pull = (end == 0 ? 1 : -1) * direction;
        double* entries = out.jacobian + 12 * slot + 6 * end;
        pull.copy_to(entries);
        (1 / links.body_lengths[ends[end]] * cross(levers[end], pull)).copy_to(entries + 3);
      }
    }
  }
}

}  // namespace

void linearise(const Links& links, const Copies& copies, const Rows& rows) {
#pragma omp parallel for schedule(static) if (copies.count * links.rows > 2000)
  for (std::int64_t copy = 0; copy < copies.count; ++copy) {
    linearise_copy(links, copies, rows, copy);
  }
}

}  // namespace hpcartic::model
