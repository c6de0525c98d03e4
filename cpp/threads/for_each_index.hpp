// Threads over a loop that throws nothing, where it is long enough.
#pragma once

#include <cstdint>

namespace hpcartic {

// `rows` is the whole work, in rows of a sparse product. Such loops wait for memory, of which two
// cores can ask for more than one. Even a region of one thread costs a few hundred rows.
template <class Work>
void for_each_index(std::int64_t count, std::int64_t rows, Work work) {
  constexpr std::int64_t kRowsForThreads = 4096;
  if (rows < kRowsForThreads) {
    for (std::int64_t i = 0; i < count; ++i) work(i);
    return;
  }
#pragma omp parallel for schedule(static)
  for (std::int64_t i = 0; i < count; ++i) work(i);
}

}  // namespace hpcartic
