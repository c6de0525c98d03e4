// The LAPACK routines that the solver uses. They are SciPy's, so the core links no library of the
// system. Each is called from one thread, on the lower triangle of a column-major matrix.
#pragma once

namespace hpcartic::solver {

struct Lapack {
  void (*dpotrf)(const char* uplo, const int* n, double* a, const int* lda, int* info);
  void (*dpstrf)(const char* uplo, const int* n, double* a, const int* lda, int* pivots, int* rank,
                 const double* tolerance, double* work, int* info);
};

}  // namespace hpcartic::solver
