#include "lubrication/signed_roots.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

namespace hpcartic::lubrication {
namespace {

constexpr int kMostSweeps = 30;
constexpr std::int64_t kMatricesWorthThreads = 200;

using Matrix = double[kLargestRoot][kLargestRoot];

void rotate(double& x, double& y, double cosine, double sine) {
  const double before = x;
  x = cosine * x - sine * y;
  y = sine * before + cosine * y;
}

// Jacobi's method, which needs only two rotations for a bead at a wall. The eigenvalues are left
// on the diagonal of `a`, and the eigenvectors in the rows of `v`, which starts as the identity.
void diagonalise(Matrix a, Matrix v, int size, double negligible) {
  bool has_turned = true;
  for (int sweep = 0; sweep < kMostSweeps && has_turned; ++sweep) {
    has_turned = false;
    for (int p = 0; p < size; ++p) {
      for (int q = p + 1; q < size; ++q) {
        if (!(std::abs(a[p][q]) > negligible)) continue;
        const double cot = (a[q][q] - a[p][p]) / (2 * a[p][q]);  // of twice the angle
        const double tangent = std::copysign(1.0, cot) / (std::abs(cot) + std::sqrt(1 + cot * cot));
        const double cosine = 1 / std::sqrt(1 + tangent * tangent), sine = tangent * cosine;
        for (int k = 0; k < size; ++k) rotate(a[p][k], a[q][k], cosine, sine);
        for (int k = 0; k < size; ++k) rotate(a[k][p], a[k][q], cosine, sine);
        for (int k = 0; k < size; ++k) rotate(v[p][k], v[q][k], cosine, sine);
        a[p][q] = a[q][p] = 0;
        has_turned = true;
      }
    }
  }
}

}  // namespace

void signed_roots(const double* matrices, std::int64_t count, int size, double* positive,
                  double* negative) {
#pragma omp parallel for schedule(static) if (count >= kMatricesWorthThreads)
  for (std::int64_t m = 0; m < count; ++m) {
    const std::int64_t first = m * size * size;
    Matrix a, v;
    double largest = 0;
    for (int i = 0; i < size; ++i) {
      for (int j = 0; j <= i; ++j) {
        a[i][j] = a[j][i] = matrices[first + i * size + j];
        v[i][j] = v[j][i] = i == j;
        largest = std::max(largest, std::abs(a[i][j]));
      }
    }
    diagonalise(a, v, size, std::numeric_limits<double>::epsilon() / 4 * largest);
    for (int k = 0; k < size; ++k) {
      if (a[k][k] == 0) continue;
      double* root = (a[k][k] < 0 ? negative : positive) + first;
      const double value = std::sqrt(std::abs(a[k][k]));
      for (int i = 0; i < size; ++i) {
        for (int j = 0; j < size; ++j) root[i * size + j] += value * v[k][i] * v[k][j];
      }
    }
  }
}

}  // namespace hpcartic::lubrication
