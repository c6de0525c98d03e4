// Poses, and the links of an assembly.
#include <nanobind/stl/tuple.h>

#include <algorithm>

#include "bindings/arrays.hpp"
#include "closure/quaternions.hpp"
#include "model/closing.hpp"
#include "model/joint_turns.hpp"
#include "model/link_rows.hpp"
#include "threads/for_each_index.hpp"

namespace hpcartic::bindings {
namespace {

using model::LinkCloser;
using model::Links;
using model::Pose;

using Poses = Input<double, -1, 7>;
using ArmTable = Input<double, -1, 3>;
using Frames = Input<double, -1, 2, 7>;
using Pins = Input<double, -1, -1, 3>;

template <class Span>
auto copy_of(Span values) {
  return std::vector(values.begin(), values.end());
}

void displace(Poses poses, Input<double, -1, 6> displacements, Output<double, -1, 7> moved) {
  require_shape(displacements, "displacements", {rows(poses), 6});
  require_shape(moved, "moved", {rows(poses), 7});
  const auto from = rows_of<Pose>(poses);
  const auto by = rows_of<Vec3>(displacements);
  const auto to = rows_of<Pose>(moved);
  for_each_index(rows(poses), 4 * rows(poses),
                 [=](std::int64_t i) { to[i] = from[i].displaced(by[2 * i], by[2 * i + 1]); });
}

void place_blobs(Poses poses, Input<std::int64_t, -1> bodies, Points points,
                 Output<double, 2, -1, 3> placed) {
  const std::int64_t count = rows(bodies);
  require_shape(points, "points", {count, 3});
  require_shape(placed, "placed", {2, count, 3});
  require(all_below(bodies, rows(poses)), "a blob names a body out of range");
  Vec3 *offsets = rows_of<Vec3>(placed).data(), *positions = offsets + count;
  for_each_index(count, count, [&](std::int64_t blob) {
    const Pose& pose = rows_of<Pose>(poses)[bodies.data()[blob]];
    offsets[blob] = pose.turn(rows_of<Vec3>(points)[blob]);
    positions[blob] = pose.position + offsets[blob];
  });
}

void rotation_matrices(Input<double, -1, 4> quaternions, Output<double, -1, 3, 3> matrices) {
  require_shape(matrices, "matrices", {rows(quaternions), 3, 3});
  for (std::int64_t i = 0; i < rows(quaternions); ++i) {
    const auto [s, v] = rows_of<model::Quaternion>(quaternions)[i];
    const double diagonal = s * s - square(v);
    Vec3* row = rows_of<Vec3>(matrices).data() + 3 * i;
    row[0] = 2 * v.x * v + Vec3{diagonal, -2 * s * v.z, 2 * s * v.y};
    row[1] = 2 * v.y * v + Vec3{2 * s * v.z, diagonal, -2 * s * v.x};
    row[2] = 2 * v.z * v + Vec3{-2 * s * v.y, 2 * s * v.x, diagonal};
  }
}

// `ends` and `frames` are (2, springs, ...). Gives the first frames, and principal and whole turns.
void joint_turns(Input<double, -1, -1, 7> poses, Input<std::int64_t, 2, -1> ends,
                 Input<double, 2, -1, 4> frames, std::optional<Input<double, -1, -1, 2, 3>> earlier,
                 Output<double, -1, -1, 4> carried, Output<double, 2, -1, -1, 3> turns) {
  using model::Quaternion;
  const auto copies = rows(poses), each = std::int64_t(poses.shape(1)),
             springs = std::int64_t(ends.shape(1));
  require_shape(frames, "frames", {2, springs, 4});
  if (earlier) require_shape(*earlier, "earlier", {copies, springs, 2, 3});
  require_shape(carried, "carried", {copies, springs, 4});
  require_shape(turns, "turns", {2, copies, springs, 3});
  require(all_below(ends, each), "an index is out of range");
  Vec3 *principal = rows_of<Vec3>(turns).data(), *whole = principal + copies * springs;
  for_each_index(copies, 8 * copies * springs, [&](std::int64_t copy) {
    const auto frame = [&](std::int64_t end) {
      const Pose& pose = rows_of<Pose>(poses)[copy * each + ends.data()[end]];
      return Quaternion{pose.scalar, pose.vector} * rows_of<Quaternion>(frames)[end];
    };
    for (std::int64_t spring = 0, i = copy * springs; spring < springs; ++spring, ++i) {
      const Quaternion first = rows_of<Quaternion>(carried)[i] = frame(spring);
      principal[i] = (first.inverse() * frame(springs + spring)).rotation_vector();
      whole[i] = earlier ? rows_of<model::Winding>(*earlier)[i].whole_turns(principal[i]) : Vec3{};
    }
  });
}

void make_links(Links* links, Input<std::int64_t, -1, 2> ends, Input<std::int64_t, -1> row_links,
                Input<std::int64_t, -1> row_frames, Points axes, Input<double, -1> body_lengths) {
  const std::int64_t frames = rows(body_lengths) + 2;
  require(rows(body_lengths) > 0, "there must be a body");
  require_shape(row_frames, "row_frames", {rows(row_links)});
  require_shape(axes, "axes", {rows(row_links), 3});
  require(
      all_below(ends, frames) && all_below(row_frames, frames) && all_below(row_links, rows(ends)),
      "an index is out of range");
  new (links)
      Links{copy_of(span_of(ends)), copy_of(span_of(row_links)), copy_of(span_of(row_frames)),
            copy_of(rows_of<Vec3>(axes)), copy_of(span_of(body_lengths))};
}

const Vec3* arms_of(const Links& links, const ArmTable& arms) {
  require_shape(arms, "arms", {2 * links.count(), 3});
  return rows_of<Vec3>(arms).data();
}

template <class Array>
model::Mounting mounting_of(const Links& links, const Array& poses, const Frames& frames,
                            const Pins& pins) {
  require_shape(poses, "poses", {rows(poses), links.bodies(), 7});
  require_shape(frames, "frames", {rows(poses), 2, 7});
  require_shape(pins, "pins", {rows(poses), links.count(), 3});
  return {rows_of<Pose>(frames).data(), rows_of<Vec3>(pins).data()};
}

double length(const Links& links, ArmTable arms) { return links.length(arms_of(links, arms)); }

// Each copy's rows may be followed by others, which are left alone.
void linearise(const Links& links, ArmTable arm_values, ArmTable arm_rates, Frames frames,
               Pins pins, Input<double, -1, -1, 7> poses, Output<double, -1, -1> gaps,
               Output<double, -1, -1, 2, 6> jacobian, Output<double, -1, -1> rates,
               Output<double, -1, -1, 3> directions) {
  const model::Arms arms{arms_of(links, arm_values), arms_of(links, arm_rates)};
  const auto mounting = mounting_of(links, poses, frames, pins);
  const std::int64_t copies = rows(poses), stride = static_cast<std::int64_t>(gaps.shape(1));
  require_shape(gaps, "gaps", {copies, std::max(stride, links.rows())});
  require_shape(jacobian, "jacobian", {copies, stride, 2, 6});
  require_shape(rates, "rates", {copies, stride});
  require_shape(directions, "directions", {copies, links.rows(), 3});
  nb::gil_scoped_release unlocked;
#pragma omp parallel for schedule(static) if (copies * links.rows() > 2000)
  for (std::int64_t copy = 0; copy < copies; ++copy) {
    const std::int64_t first = copy * stride;
    model::linearise(links, arms, mounting.of(links, copy),
                     rows_of<Pose>(poses).data() + copy * links.bodies(),
                     {gaps.data() + first, jacobian.data() + 12 * first, rates.data() + first,
                      rows_of<Vec3>(directions).data() + copy * links.rows()});
  }
}

void make_closer(LinkCloser* closer, const Links& links, Input<double, -1, -1, 3> shifts,
                 Input<double, -1, 6> freedom) {
  require_shape(shifts, "shifts", {links.rows(), links.bodies(), 3});
  require_shape(freedom, "freedom", {links.bodies(), 6});
  new (closer)
      LinkCloser(links, copy_of(rows_of<Vec3>(shifts)), copy_of(rows_of<model::Six>(freedom)));
}

std::tuple<double, double, int, bool> close(const LinkCloser& closer, ArmTable arm_values,
                                            Frames frames, Pins pins,
                                            Output<double, -1, -1, 7> poses, double tolerance,
                                            double length, double slow_share, double slow_below,
                                            int most_iterations) {
  const model::Arms arms{arms_of(closer.links(), arm_values), nullptr};
  const auto mounting = mounting_of(closer.links(), poses, frames, pins);
  const auto result = without_gil([&] {
    return closer.close(arms, mounting,
                        {tolerance, length, slow_share, slow_below, most_iterations}, rows(poses),
                        rows_of<Pose>(poses).data());
  });
  return {result.gap_before, result.gap, result.iterations, result.is_open};
}

int close_by_quaternions(Input<std::int64_t, -1, 2> ends, Input<double, -1, 2, 3> arms,
                         Output<double, -1, -1, 7> poses, double tolerance) {
  const int links = static_cast<int>(rows(ends)), bodies = static_cast<int>(poses.shape(1));
  require_shape(arms, "arms", {links, 2, 3});
  require(all_below(ends, bodies), "an index is out of range");
  nb::gil_scoped_release unlocked;
  return closure::close_by_quaternions({ends.data(), arms.data(), links, bodies}, poses.data(),
                                       rows(poses), tolerance);
}

}  // namespace

void bind_model(nb::module_ m) {
  m.def("displace", &displace, "poses"_a, "displacements"_a, "moved"_a.noconvert());
  m.def("place_blobs", &place_blobs, "poses"_a, "bodies"_a, "points"_a, "placed"_a.noconvert());
  m.def("rotation_matrices", &rotation_matrices, "quaternions"_a, "matrices"_a.noconvert());
  m.def("joint_turns", &joint_turns, "poses"_a, "ends"_a, "frames"_a, "earlier"_a.none(),
        "carried"_a.noconvert(), "turns"_a.noconvert());
  nb::class_<Links>(m, "Links")
      .def("__init__", &make_links, "ends"_a, "row_links"_a, "row_frames"_a, "axes"_a,
           "body_lengths"_a)
      .def("length", &length, "arms"_a)
      .def("linearise", &linearise, "arms"_a, "arm_rates"_a, "frames"_a, "pins"_a, "poses"_a,
           "gaps"_a.noconvert(), "jacobian"_a.noconvert(), "rates"_a.noconvert(),
           "directions"_a.noconvert());
  nb::class_<LinkCloser>(m, "LinkCloser")
      .def("__init__", &make_closer, "links"_a, "shifts"_a, "freedom"_a)
      .def("close", &close, "arms"_a, "frames"_a, "pins"_a, "poses"_a.noconvert(), "tolerance"_a,
           "length"_a, "slow_share"_a, "slow_below"_a, "most_iterations"_a);
  m.def("close_by_quaternions", &close_by_quaternions, "ends"_a, "arms"_a, "poses"_a.noconvert(),
        "tolerance"_a);
}

}  // namespace hpcartic::bindings
