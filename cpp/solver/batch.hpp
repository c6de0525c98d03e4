// Threads over a batch of independent matrices.
#pragma once

#include <omp.h>

#include <algorithm>
#include <cstdint>
#include <memory>

#include "threads/first_error.hpp"

namespace hpcartic::solver {

// Calls work(item, scratch) for each item, with `scratch_size` values of the thread's own. A batch
// of few operations in all stays on one thread, since waking the others would cost more.
template <class T, class Work>
void for_each_item(std::int64_t count, double operations_each, std::int64_t scratch_size,
                   Work work) {
  const bool worthwhile = static_cast<double>(count) * operations_each > 1e5 && !omp_in_parallel();
  const int threads =
      worthwhile ? static_cast<int>(std::min<std::int64_t>(count, omp_get_max_threads())) : 1;
  // A whole number of cache lines each, so that threads share none and no vector straddles two.
  const std::int64_t stride = (scratch_size + 15) / 16 * 16;
  const std::unique_ptr<T[]> memory(new T[static_cast<std::size_t>(threads * stride + 16)]);
  T* const scratch =
      memory.get() + -reinterpret_cast<std::uintptr_t>(memory.get()) % 64 / sizeof(T);
  if (threads <= 1) {
    for (std::int64_t item = 0; item < count; ++item) work(item, scratch);
    return;
  }
  FirstError error;
#pragma omp parallel for num_threads(threads) schedule(guided)
  for (std::int64_t item = 0; item < count; ++item) {
    error.guard([&] { work(item, scratch + omp_get_thread_num() * stride); });
  }
  error.rethrow();
}

}  // namespace hpcartic::solver
