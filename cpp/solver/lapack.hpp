// The LAPACK routines that the solver uses. They are SciPy's, so the core links no library of the
// system. Each is called from one thread, on the lower triangle of a column-major matrix.
#pragma once

namespace hpcartic::solver {

struct Lapack {
  void (*spotrf)(const char* uplo, const int* n, float* a, const int* lda, int* info);
  void (*dpotrf)(const char* uplo, const int* n, double* a, const int* lda, int* info);
  void (*dpotrs)(const char* uplo, const int* n, const int* count, const double* a, const int* lda,
                 double* b, const int* ldb, int* info);
  void (*dpstrf)(const char* uplo, const int* n, double* a, const int* lda, int* pivots, int* rank,
                 const double* tolerance, double* work, int* info);

  // Factors in place, and tells whether the matrix was positive definite.
  bool cholesky(float* matrix, int size) const {
    int info = 0;
    spotrf("L", &size, matrix, &size, &info);
    return info == 0;
  }

  bool cholesky(double* matrix, int size) const {
    int info = 0;
    dpotrf("L", &size, matrix, &size, &info);
    return info == 0;
  }
};

}  // namespace hpcartic::solver
