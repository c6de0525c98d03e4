// Stokes flows as expansions of four harmonic fields, and operators on their terms.
//
// With r measured from a centre c, any vector field A and scalar field B that are harmonic give
// the Stokes flow (Papkovich and Neuber)
//   8 pi u = A - r_j grad A_j + grad B.
// A force f at y has A = f / |x - y| and B = f . (y - c) / |x - y|. Moving the centre by t
// subtracts t . A from B. With s the radius of a cell, a field is expanded as
//   a multipole:  sum M(n, m) s^n Y(n, m)(r) / |r|^(2n + 1),
//   or a local:   sum L(n, m) Y(n, m)(r / s).
#pragma once

#include "fmm/geometry.hpp"
#include "fmm/harmonics.hpp"

namespace hpcartic::fmm {

// One term of the four fields: the components of A, then B.
struct alignas(32) Quad {
  double field[4];

  double& operator[](int i) { return field[i]; }
  double operator[](int i) const { return field[i]; }
};

// A view of order^2 terms.
struct Expansion {
  Quad* terms;
  int order;
  double scale;
};

inline Expansion truncated(const Expansion& expansion, int order) {
  return {expansion.terms, std::min(order, expansion.order), expansion.scale};
}

// Applies Faxen's 1 + a^2/6 laplacian, which turns point forces into blobs. `squared` times `terms`
// is the multipole of the forces a^2 f. The terms may be the multipole's own.
void apply_faxen(const Expansion& multipole, double squared, const Quad* terms);

// Adds the flow of torques, curl T, given the multipole of T = sum torque / |x - y|.
void add_rotlets(const Expansion& multipole, const Quad* torque_terms);

// The multipole of the flow that the wall adds, about the mirror image of a centre at `height`.
// It is exact in every degree that it has. Its order must not exceed the original's.
void reflect(const Expansion& multipole, double height, const Expansion& image);

// Rewrites a local so that a blob at r moves with 8 pi u = U - r D, for harmonic fields (U, D).
// Changes the local.
void velocity_fields(const Expansion& local, double target_radius, Quad* fields);

// Given the fields (U, D) of points, the harmonic fields -grad D / 3, which a blob of radius b adds
// b^2 times to U. The fourth is zero.
void faxen_fields(const Expansion& local, const Quad* point_fields, Quad* fields);

// The harmonic fields curl A, which are 8 pi times the spin. The fourth is zero.
void spin_fields(const Expansion& local, Quad* fields);

}  // namespace hpcartic::fmm
