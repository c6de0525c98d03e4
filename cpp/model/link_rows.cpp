#include "model/link_rows.hpp"

namespace hpcartic::model {
namespace {

struct Vector {
  double x, y, z;
};

Vector at(const double* p) { return {p[0], p[1], p[2]}; }
void put(double* p, Vector v) { p[0] = v.x, p[1] = v.y, p[2] = v.z; }
Vector operator+(Vector a, Vector b) { return {a.x + b.x, a.y + b.y, a.z + b.z}; }
Vector operator-(Vector a, Vector b) { return {a.x - b.x, a.y - b.y, a.z - b.z}; }
Vector operator*(double s, Vector a) { return {s * a.x, s * a.y, s * a.z}; }
double dot(Vector a, Vector b) { return a.x * b.x + a.y * b.y + a.z * b.z; }

Vector cross(Vector a, Vector b) {
  return {a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x};
}

// Turns a vector by the unit quaternion of a pose.
Vector turn(const double* pose, Vector v) {
  const Vector twice = 2 * cross(at(pose + 4), v);
  return v + pose[3] * twice + cross(at(pose + 4), twice);
}

void linearise_copy(const Links& links, const Copies& copies, const Rows& out, std::int64_t copy) {
  const double* poses = copies.poses + copy * (links.bodies + 2) * 7;
  for (std::int64_t row = 0; row < links.rows;) {
    const std::int64_t link = links.row_links[row];
    const std::int64_t* ends = links.ends + 2 * link;
    const double *first = poses + 7 * ends[0], *second = poses + 7 * ends[1];
    const Vector pin = at(copies.pins + 3 * (copy * links.links + link));
    const Vector first_arm = turn(first, at(links.arms + 6 * link));
    const Vector second_arm = turn(second, at(links.arms + 6 * link + 3) + pin);
    const Vector separation = (at(first) - at(second)) + (first_arm - second_arm);
    const Vector closing = turn(second, at(links.arm_rates + 6 * link + 3)) -
                           turn(first, at(links.arm_rates + 6 * link));

    for (; row < links.rows && links.row_links[row] == link; ++row) {
      const std::int64_t frame = links.row_frames[row], slot = copy * out.stride + row;
      const Vector direction = turn(poses + 7 * frame, at(links.axes + 3 * row));
      put(out.directions + 3 * (copy * links.rows + row), direction);
      out.gaps[slot] = dot(direction, separation);
      out.rates[slot] = dot(direction, closing);
      // A direction that turns with the second body moves its lever to the first's point.
      const Vector levers[] = {first_arm, frame == ends[1] ? second_arm + separation : second_arm};
      for (int end = 0; end < 2; ++end) {
        if (ends[end] >= links.bodies) continue;
        const Vector pull = (end == 0 ? 1 : -1) * direction;
        double* entries = out.jacobian + 12 * slot + 6 * end;
        put(entries, pull);
        put(entries + 3, 1 / links.body_lengths[ends[end]] * cross(levers[end], pull));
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
