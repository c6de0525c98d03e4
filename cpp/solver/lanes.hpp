// Copies of an assembly side by side, one in each lane. For files compiled once per instruction
// set.
#pragma once

#include <algorithm>
#include <cstdint>

#include "simd/vector.hpp"
#include "solver/batch.hpp"

namespace hpcartic::HPCARTIC_ISA {

// The copies in one vector. The last copy of all fills any lanes that are spare.
struct CopyLanes {
  using V = Vec<double>;
  static constexpr int kWidth = kLanes<double>;

  // These move `size` numbers of each copy from or to an array that has them for all copies.
  void gather(const double* numbers, std::int64_t size, V* vectors) const {
    const double* own[kWidth];
    for (int lane = 0; lane < kWidth; ++lane) {
      own[lane] = numbers + (first + std::min(lane, count - 1)) * size;
    }
    for (std::int64_t i = 0; i < size; ++i) {
      V vector{};
      for (int lane = 0; lane < kWidth; ++lane) vector[lane] = own[lane][i];
      vectors[i] = vector;
    }
  }

  void scatter(const V* vectors, std::int64_t size, double* numbers) const {
    for (int lane = 0; lane < count; ++lane) {
      for (std::int64_t i = 0; i < size; ++i) numbers[(first + lane) * size + i] = vectors[i][lane];
    }
  }

  // Calls work(lanes, scratch) for all copies, over threads, with `scratch_size` vectors.
  template <class Work>
  static void for_each(std::int64_t copies, double operations_each, std::int64_t scratch_size,
                       Work work) {
    const auto call = [&](std::int64_t vector, double* scratch) {
      const std::int64_t first = vector * kWidth;
      const auto count = static_cast<int>(std::min<std::int64_t>(kWidth, copies - first));
      work(CopyLanes{first, count}, reinterpret_cast<V*>(scratch));
    };
    solver::for_each_item<double>((copies + kWidth - 1) / kWidth, kWidth * operations_each,
                                  kWidth * scratch_size, call);
  }

  std::int64_t first;
  int count;
};

}  // namespace hpcartic::HPCARTIC_ISA
