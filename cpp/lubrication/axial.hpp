// Matrices between the rigid motions of spheres that have an axis of symmetry.
#pragma once

#include <array>

#include "geometry/vec3.hpp"

namespace hpcartic::lubrication {

// A velocity and a spin, or a force and a torque.
struct Screw {
  Vec3 linear, angular;

  double& operator[](int i) { return i < 3 ? linear[i] : angular[i - 3]; }
};

inline Screw operator+(const Screw& a, const Screw& b) {
  return {a.linear + b.linear, a.angular + b.angular};
}

// The motion at the end of an arm, and the load about its start.
inline Screw motion_at(const Screw& motion, Vec3 arm) {
  return {motion.linear + cross(motion.angular, arm), motion.angular};
}

inline Screw load_from(const Screw& load, Vec3 arm) {
  return {load.linear, load.angular + cross(arm, load.linear)};
}

// With the unit axis a, L = a a^T, P = 1 - L and A v = a x v, the 6 x 6 matrix
//
//     [  tt P + t L     tr A        ]
//     [ -rt A           rr P + r L  ].
//
// As A^2 = -P, these multiply and transpose as do [tt tr; rt rr], t and r.
struct Axial {
  double tt = 0, tr = 0, rt = 0, rr = 0, t = 0, r = 0;
};

inline Axial transposed(const Axial& m) { return {m.tt, m.rt, m.tr, m.rr, m.t, m.r}; }

inline Axial operator+(const Axial& a, const Axial& b) {
  return {a.tt + b.tt, a.tr + b.tr, a.rt + b.rt, a.rr + b.rr, a.t + b.t, a.r + b.r};
}

inline Axial operator*(double s, const Axial& m) {
  return {s * m.tt, s * m.tr, s * m.rt, s * m.rr, s * m.t, s * m.r};
}

inline Axial operator*(const Axial& a, const Axial& b) {
  return {a.tt * b.tt + a.tr * b.rt,
          a.tt * b.tr + a.tr * b.rr,
          a.rt * b.tt + a.rr * b.rt,
          a.rt * b.tr + a.rr * b.rr,
          a.t * b.t,
          a.r * b.r};
}

inline Screw multiply(const Axial& m, Vec3 axis, const Screw& x) {
  const auto [u, w] = x;
  return {m.tt * u + (m.t - m.tt) * dot(axis, u) * axis + m.tr * cross(axis, w),
          m.rr * w + (m.r - m.rr) * dot(axis, w) * axis - m.rt * cross(axis, u)};
}

using Block = std::array<Screw, 6>;  // the rows of a 6 x 6 matrix

inline Screw multiply(const Block& rows, const Screw& x) {
  const auto row = [&](int i) {
    return dot(rows[i].linear, x.linear) + dot(rows[i].angular, x.angular);
  };
  return {{row(0), row(1), row(2)}, {row(3), row(4), row(5)}};
}

// The sum of symmetric matrices with any axes.
class SymmetricSum {
 public:
  void add(const Axial& m, Vec3 axis) {
    tt_ += m.tt, rr_ += m.rr, twist_ = twist_ + m.tr * axis;
    for (int i = 0; i < 3; ++i) {
      along_[i].linear = along_[i].linear + (m.t - m.tt) * axis[i] * axis;
      along_[i].angular = along_[i].angular + (m.r - m.rr) * axis[i] * axis;
    }
  }

  // As it acts between motions and loads at the start of an arm that leads to the centre.
  Block from(Vec3 arm) const {
    Block rows;
    for (int i = 0; i < 6; ++i) {
      Screw unit;
      unit[i] = 1;
      const auto [u, w] = motion_at(unit, arm);
      Screw load{tt_ * u + cross(twist_, w), rr_ * w - cross(twist_, u)};
      for (int j = 0; j < 3; ++j) {
        load = load + Screw{u[j] * along_[j].linear, w[j] * along_[j].angular};
      }
      rows[i] = load_from(load, arm);
    }
    return rows;
  }

 private:
  double tt_ = 0, rr_ = 0;
  Vec3 twist_;
  std::array<Screw, 3> along_;
};

}  // namespace hpcartic::lubrication
