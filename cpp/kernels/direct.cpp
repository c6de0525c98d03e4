#include "kernels/direct.hpp"

#include <omp.h>

#include <algorithm>
#include <cmath>
#include <memory>
#include <utility>
#include <vector>

namespace hpcartic::direct {
namespace {

// Waking the threads costs about as much as this many pairs.
constexpr double kPairsWorthThreads = 5e4;

bool worth_threads(const Block& a, const Block& b) {
  return omp_get_max_threads() > 1 && double(a.count) * double(b.count) > 2 * kPairsWorthThreads;
}

// A block cut into parts of whole tiles, as many as give each thread some 16 pairs of parts.
std::vector<Block> cut(const Block& block) {
  const std::int64_t tiles = (block.count + kTileSize - 1) / kTileSize;
  const auto wanted = static_cast<std::int64_t>(std::sqrt(32.0 * omp_get_max_threads()));
  const std::int64_t count = std::min(tiles, wanted);
  std::vector<Block> parts;
  for (std::int64_t k = 0; k < count; ++k) {
    const std::int64_t first = tiles * k / count * kTileSize;
    const std::int64_t end = std::min(tiles * (k + 1) / count * kTileSize, block.count);
    parts.push_back(block.slice(first, end - first));
  }
  return parts;
}

// A private copy of a block's velocities for each part that it meets. No two tasks write to the
// same place, so any thread may take any task, and the copies are added in a fixed order.
class PartialSums {
 public:
  PartialSums(const PairKernel& kernel, const Block& block, std::size_t partners)
      : block_(block),
        components_(kernel.spins ? 6 : 3),
        partners_(partners),
        sums_(new double[partners * components_ * block.stride]) {}

  // The part, with its velocities replaced by zeros that belong to this partner.
  Block open(Block part, std::size_t partner) {
    part.velocities = layer(partner) + (part.positions - block_.positions);
    for (int c = 0; c < components_; ++c) {
      std::fill_n(part.velocities + c * part.stride, part.count, 0.0);
    }
    return part;
  }

  // To be called by all threads of a team, once every part has been opened for every partner.
  void add_up() {
    constexpr std::int64_t run = 512;
#pragma omp for collapse(2) schedule(static) nowait
    for (int c = 0; c < components_; ++c) {
      for (std::int64_t first = 0; first < block_.count; first += run) {
        const std::int64_t offset = c * block_.stride + first;
        const std::int64_t count = std::min(run, block_.count - first);
        for (std::size_t partner = 0; partner < partners_; ++partner) {
          const double* terms = layer(partner) + offset;
          for (std::int64_t i = 0; i < count; ++i) block_.velocities[offset + i] += terms[i];
        }
      }
    }
  }

 private:
  double* layer(std::size_t partner) { return &sums_[partner * components_ * block_.stride]; }

  Block block_;
  int components_;
  std::size_t partners_;
  std::unique_ptr<double[]> sums_;
};

}  // namespace

void sum_flow(const PairKernel& kernel, const Block& targets, const Block& sources) {
  const auto add_flow = HPCARTIC_DISPATCH(add_flow);
  constexpr std::int64_t run = 256;
#pragma omp parallel for schedule(dynamic) if (worth_threads(targets, sources))
  for (std::int64_t first = 0; first < targets.count; first += run) {
    add_flow(kernel, targets.slice(first, std::min(run, targets.count - first)), sources, {});
  }
}

void sum_mutual_flow(const PairKernel& kernel, const Block& first, const Block& second) {
  const auto add_mutual_flow = HPCARTIC_DISPATCH(add_mutual_flow);
  if (!worth_threads(first, second)) return add_mutual_flow(kernel, first, second, {});
  const std::vector<Block> rows = cut(first), columns = cut(second);
  PartialSums row_sums(kernel, first, columns.size()), column_sums(kernel, second, rows.size());
#pragma omp parallel
  {
#pragma omp for collapse(2) schedule(dynamic)
    for (std::size_t i = 0; i < rows.size(); ++i) {
      for (std::size_t j = 0; j < columns.size(); ++j) {
        add_mutual_flow(kernel, row_sums.open(rows[i], j), column_sums.open(columns[j], i), {});
      }
    }
    row_sums.add_up();
    column_sums.add_up();
  }
}

void sum_own_flow(const PairKernel& kernel, const Block& blobs) {
  const auto add_own_flow = HPCARTIC_DISPATCH(add_own_flow);
  const auto add_mutual_flow = HPCARTIC_DISPATCH(add_mutual_flow);
  if (!worth_threads(blobs, blobs)) return add_own_flow(kernel, blobs);
  const std::vector<Block> parts = cut(blobs);
  // The tasks on the diagonal are half as long, and come last to even out the threads.
  std::vector<std::pair<std::size_t, std::size_t>> tasks;
  for (std::size_t gap = parts.size(); gap-- > 0;) {
    for (std::size_t i = 0; i + gap < parts.size(); ++i) tasks.emplace_back(i, i + gap);
  }
  PartialSums sums(kernel, blobs, parts.size());
#pragma omp parallel
  {
#pragma omp for schedule(dynamic)
    for (std::size_t task = 0; task < tasks.size(); ++task) {
      const auto [i, j] = tasks[task];
      if (i == j) {
        add_own_flow(kernel, sums.open(parts[i], i));
      } else {
        add_mutual_flow(kernel, sums.open(parts[i], j), sums.open(parts[j], i), {});
      }
    }
    sums.add_up();
  }
}

}  // namespace hpcartic::direct
