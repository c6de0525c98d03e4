// The LAPACK routines that the solver uses. They are SciPy's, so the core links no library of the
// system. Each is called from one thread, on the lower triangle of a column-major matrix.
#pragma once

#include <cstdint>
#include <type_traits>

namespace hpcartic::solver {

struct Lapack {
  void (*spotrf)(const char* uplo, const int* n, float* a, const int* lda, int* info);
  void (*dpotrf)(const char* uplo, const int* n, double* a, const int* lda, int* info);
  void (*dpotrs)(const char* uplo, const int* n, const int* count, const double* a, const int* lda,
                 double* b, const int* ldb, int* info);
  void (*dpstrf)(const char* uplo, const int* n, double* a, const int* lda, int* pivots, int* rank,
                 const double* tolerance, double* work, int* info);

  // Factors in place, and tells whether every pivot was above the least one.
  template <class T>
  bool cholesky(T* matrix, int size, double least_pivot) const {
    int info = 0;
    if constexpr (std::is_same_v<T, float>) {
      spotrf("L", &size, matrix, &size, &info);
    } else {
      dpotrf("L", &size, matrix, &size, &info);
    }
    for (std::int64_t i = 0; i < size; ++i) {
      const double root = matrix[i * (size + 1)];
      if (!(root * root > least_pivot)) return false;
    }
    return info == 0;
  }
};

}  // namespace hpcartic::solver
