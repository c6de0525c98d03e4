#include "fmm/expansion.hpp"

#include <algorithm>

namespace hpcartic::fmm {
namespace {

using Stencils = std::array<Stencil, 3>;

double apply(const Stencil& stencil, const Quad* terms, int field) {
  return stencil.weight[0] * terms[stencil.term[0]][field] +
         stencil.weight[1] * terms[stencil.term[1]][field];
}

// One term of O . A and of component i of O x A, for a vector operator O.
double dot(const Stencils& stencils, const Quad* terms) {
  return apply(stencils[0], terms, 0) + apply(stencils[1], terms, 1) + apply(stencils[2], terms, 2);
}

double cross(const Stencils& stencils, const Quad* terms, int i) {
  const int j = (i + 1) % 3, k = (i + 2) % 3;
  return apply(stencils[j], terms, k) - apply(stencils[k], terms, j);
}

}  // namespace

// The laplacian of the flow is -2 grad div A.
void apply_faxen(const Expansion& multipole, double squared, const Quad* terms) {
  const VectorOperator& gradient = harmonics().multipole_gradient;
  const double factor = squared / (3 * multipole.scale);
  for (int t = 1; t < term_count(multipole.order); ++t) {
    multipole.terms[t][3] -= factor * dot(gradient[t], terms);
  }
}

// A = curl T / 2 has no divergence, so B = r . A is harmonic, and then the flow is 2 A.
void add_rotlets(const Expansion& multipole, const Quad* torque_terms) {
  const Harmonics& tables = harmonics();
  const double factor = 0.5 / multipole.scale;
  for (int t = 1; t < term_count(multipole.order); ++t) {
    Quad& sum = multipole.terms[t];
    for (int i = 0; i < 3; ++i) {
      sum[i] += factor * cross(tables.multipole_gradient[t], torque_terms, i);
    }
    sum[3] += 0.5 * dot(tables.rotation[t], torque_terms);
  }
}

// Lorentz's reflection of a flow v, with J = diag(1, 1, -1) and w(x) = J v(J x), is
//   -J w - 2 z grad w_z + z^2 laplacian w.
// If w has the fields (A, B) about a centre at z = -h, this has (2 H e_z - A, 2 h H - B), where
//   H = w_z + z div A = A_z + dB/dz - h div A - ((r x grad) x A)_z
// is harmonic too.
void reflect(const Expansion& multipole, double height, const Expansion& image) {
  const Harmonics& tables = harmonics();
  const Quad* v = multipole.terms;
  const double inverse_scale = 1 / multipole.scale;
  for (int n = 0; n < image.order; ++n) {
    for (int m = -n; m <= n; ++m) {
      const int t = term(n, m);
      const Stencils& gradient = tables.multipole_gradient[t];
      // In the fields of v, which J turns into those of w by the sign below.
      const double slope = apply(gradient[2], v, 3) + height * dot(gradient, v);
      const double h = cross(tables.rotation[t], v, 2) - v[t][2] - slope * inverse_scale;
      const double sign = (n + m) % 2 == 0 ? 1 : -1;
      image.terms[t] = {-sign * v[t][0], -sign * v[t][1], sign * (2 * h + v[t][2]),
                        sign * (2 * height * h - v[t][3])};
    }
  }
}

// r_j grad A_j = r div A + (r x grad) x A.
void velocity_fields(const Expansion& local, double target_radius, Quad* fields) {
  const Harmonics& tables = harmonics();
  const double inverse_scale = 1 / local.scale, faxen = target_radius * target_radius / 3;
  const int differentiable = term_count(local.order - 1);
  for (int t = 0; t < term_count(local.order); ++t) {
    for (int i = 0; i < 3; ++i) {
      fields[t][i] = local.terms[t][i] - cross(tables.rotation[t], local.terms, i);
    }
    fields[t][3] =
        t < differentiable ? inverse_scale * dot(tables.local_gradient[t], local.terms) : 0;
    local.terms[t][3] -= faxen * fields[t][3];
  }
  for (int t = 0; t < differentiable; ++t) {
    for (int i = 0; i < 3; ++i) {
      fields[t][i] += inverse_scale * apply(tables.local_gradient[t][i], local.terms, 3);
    }
  }
}

void faxen_fields(const Expansion& local, const Quad* point_fields, Quad* fields) {
  const VectorOperator& gradient = harmonics().local_gradient;
  const double factor = -1 / (3 * local.scale);
  std::fill_n(fields, term_count(local.order), Quad{});
  for (int t = 0; t < term_count(local.order - 1); ++t) {
    for (int i = 0; i < 3; ++i) fields[t][i] = factor * apply(gradient[t][i], point_fields, 3);
  }
}

void spin_fields(const Expansion& local, Quad* fields) {
  const VectorOperator& gradient = harmonics().local_gradient;
  const double inverse_scale = 1 / local.scale;
  std::fill_n(fields, term_count(local.order), Quad{});
  for (int t = 0; t < term_count(local.order - 1); ++t) {
    for (int i = 0; i < 3; ++i) fields[t][i] = inverse_scale * cross(gradient[t], local.terms, i);
  }
}

}  // namespace hpcartic::fmm
