// A point or a vector in space.
#pragma once

#include <algorithm>
#include <cmath>
#include <compare>

namespace hpcartic {

struct Vec3 {
  double x = 0, y = 0, z = 0;

  static Vec3 from(const double* numbers) { return {numbers[0], numbers[1], numbers[2]}; }
  void copy_to(double* numbers) const { numbers[0] = x, numbers[1] = y, numbers[2] = z; }

  double operator[](int axis) const { return this->*kAxes[axis]; }
  double& operator[](int axis) { return this->*kAxes[axis]; }
  auto operator<=>(const Vec3&) const = default;

 private:
  static constexpr double Vec3::* kAxes[] = {&Vec3::x, &Vec3::y, &Vec3::z};
};

inline Vec3 operator+(Vec3 a, Vec3 b) { return {a.x + b.x, a.y + b.y, a.z + b.z}; }
inline Vec3 operator-(Vec3 a, Vec3 b) { return {a.x - b.x, a.y - b.y, a.z - b.z}; }
inline Vec3 operator*(double s, Vec3 a) { return {s * a.x, s * a.y, s * a.z}; }
inline double dot(Vec3 a, Vec3 b) { return a.x * b.x + a.y * b.y + a.z * b.z; }
inline double square(Vec3 a) { return dot(a, a); }
inline double length(Vec3 a) { return std::sqrt(square(a)); }
inline Vec3 absolute(Vec3 a) { return {std::abs(a.x), std::abs(a.y), std::abs(a.z)}; }

inline Vec3 cross(Vec3 a, Vec3 b) {
  return {a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x};
}

inline Vec3 lower(Vec3 a, Vec3 b) {
  return {std::min(a.x, b.x), std::min(a.y, b.y), std::min(a.z, b.z)};
}

inline Vec3 upper(Vec3 a, Vec3 b) {
  return {std::max(a.x, b.x), std::max(a.y, b.y), std::max(a.z, b.z)};
}

// The first axis along which the vector is largest.
inline int largest_axis(Vec3 a) { return a.x >= a.y && a.x >= a.z ? 0 : a.y >= a.z ? 1 : 2; }

}  // namespace hpcartic
