#include "fmm/near_field.hpp"

#include <omp.h>

#include <map>
#include <numbers>

#include "kernels/blocks.hpp"
#include "kernels/columns.hpp"
#include "threads/first_error.hpp"

namespace hpcartic::fmm {
namespace {

constexpr double kUnit = std::numbers::inv_pi / 8;

// Blobs by component, as the kernels want them. Many leaves in one table fill the vectors better.
class Table {
 public:
  static constexpr int kCapacity = 512;

  void clear() { count_ = 0; }
  bool has_room(int count) const { return count_ + count <= kCapacity; }

  void append(const BlobLoads& blobs, int first, int count, Shift shift) {
    const auto copy = HPCARTIC_DISPATCH(copy_to_columns);
    copy(&blobs.points[first].x, count, 3, rows_[0] + count_, kStride);
    if (shift != Shift{}) {
      for (int i = count_; i < count_ + count; ++i) rows_[0][i] += shift.x, rows_[1][i] += shift.y;
    }
    if (blobs.loads) {
      copy(blobs.loads + std::size_t(first) * blobs.width, count, blobs.width, rows_[3] + count_,
           kStride);
    }
    unequal_ = blobs.radii != nullptr;
    if (unequal_) std::copy_n(blobs.radii + first, count, rows_[15] + count_);
    count_ += count;
  }

  // With `width` components of velocity set to zero.
  Block block(int width) {
    for (int c = 0; c < width; ++c) std::fill_n(rows_[9 + c], count_, 0);
    return {rows_[0], rows_[3], rows_[9], kStride, count_, unequal_ ? rows_[15] : nullptr};
  }

  void add_velocities(int first, int count, int width, double* velocities) const {
    HPCARTIC_DISPATCH(add_to_rows)(rows_[9] + first, kStride, kUnit, count, width, velocities);
  }

 private:
  static constexpr int kStride = kCapacity + 24;  // no two rows in the same sets of the cache
  int count_ = 0;
  bool unequal_ = false;
  alignas(64) double rows_[16][kStride];
};

// Fills the table from the runs as often as it takes, and calls `use(runs in the table)`.
template <class Run, class F>
void for_tables(Table& table, const BlobLoads& blobs, std::span<const Run> runs, F use) {
  while (!runs.empty()) {
    table.clear();
    std::size_t taken = 0;
    for (; taken < runs.size() && table.has_room(runs[taken].count); ++taken) {
      table.append(blobs, runs[taken].first, runs[taken].count, runs[taken].shift);
    }
    use(runs.first(taken));
    runs = runs.subspan(taken);
  }
}

auto sort_key(const NearPair& pair) {
  return std::tuple(pair.source, pair.with_image, pair.shift.x, pair.shift.y);
}

}  // namespace

NearField::NearField(const Tree& own, const Tree& targets, const Sources& sources,
                     const Settings& settings, std::vector<std::vector<NearPair>>& pairs)
    : ghost_cells(sources.first_derived - sources.first_remote),
      targets_(targets),
      settings_(settings) {
  std::vector<int> leaf_cells;
  for (int c = 0; c < std::ssize(targets.cells); ++c) {
    if (targets.cells[c].is_leaf()) leaf_cells.push_back(c);
    for (const NearPair& pair : pairs[c]) {
      if (pair.source >= sources.first_remote) ghost_cells[pair.source - sources.first_remote] = 1;
    }
  }
  std::ranges::sort(leaf_cells, {}, [&](int c) { return targets.cells[c].first; });
  std::vector<int> first_ghosts(ghost_cells.size());
  for (std::size_t i = 0; i < ghost_cells.size(); ++i) {
    first_ghosts[i] = ghost_count;
    if (ghost_cells[i]) ghost_count += sources.all[sources.first_remote + i].count;
  }

  leaves_.resize(leaf_cells.size());
  const auto list_runs = [&](std::size_t i) {
    const int c = leaf_cells[i];
    Leaf& leaf = leaves_[i];
    leaf.first = targets.cells[c].first;
    leaf.count = targets.cells[c].count;
    for (const NearPair& pair : pairs[c]) {
      const bool ghost = pair.source >= sources.first_remote;
      const int first =
          ghost ? first_ghosts[pair.source - sources.first_remote] : own.cells[pair.source].first;
      Role role = ghost ? ghost_source : own_source;
      const NearPair reverse{-pair.shift, c, pair.with_image};
      if (!ghost && &own == &targets &&
          std::ranges::binary_search(pairs[pair.source], sort_key(reverse), {}, sort_key)) {
        if (pair == reverse) {
          leaf.acts_on_itself = true;
          leaf.on_itself_with_image = pair.with_image;
        }
        // Of a pair and its reverse, the one with the later source does for both.
        if (std::tuple(first, pair.shift.x, pair.shift.y) <= std::tuple(leaf.first, 0, 0)) continue;
        role = mutual;
      }
      leaf.runs[role][pair.with_image].push_back(
          {pair.shift, first, sources.all[pair.source].count, -1});
    }
  };
  FirstError error;
#pragma omp parallel if (leaves_.size() >= 64)
  {
#pragma omp for schedule(static, 16)
    for (const int c : leaf_cells) std::ranges::sort(pairs[c], {}, sort_key);
#pragma omp for schedule(static, 16)
    for (std::size_t i = 0; i < leaves_.size(); ++i) error.guard([&] { list_runs(i); });
  }
  error.rethrow();
  plan_tasks();
}

void NearField::plan_tasks() {
  const int leaf_count = static_cast<int>(leaves_.size());
  const int size = std::clamp(leaf_count / (16 * omp_get_max_threads()), 4, 256);
  for (int first = 0; first < leaf_count; first += size) {
    tasks_.push_back({first, std::min(first + size, leaf_count), {}});
  }
  for (Task& task : tasks_) {
    const Leaf& last = leaves_[task.end_leaf - 1];
    task.first_spill = spill_count_;
    std::map<int, std::int64_t> spills;
    for (int i = task.first_leaf; i < task.end_leaf; ++i) {
      for (std::vector<Run>& runs : leaves_[i].runs[mutual]) {
        for (Run& run : runs) {
          if (run.first <= last.first) continue;
          const auto [spill, is_new] = spills.try_emplace(run.first, spill_count_);
          run.spill = spill->second;
          if (!is_new) continue;
          spill_count_ += run.count;
          const auto owner = std::ranges::lower_bound(leaves_, run.first, {}, &Leaf::first);
          tasks_[(owner - leaves_.begin()) / size].incoming.push_back(run);
        }
      }
    }
    task.end_spill = spill_count_;
  }
}

void NearField::add_one_way(const Leaf& leaf, Role role, const BlobLoads& sources, bool single,
                            int width, double* velocities) const {
  if (leaf.runs[role][0].empty() && leaf.runs[role][1].empty()) return;
  Table own, others;
  own.append({targets_.points, nullptr, 0, targets_.radii_from(0)}, leaf.first, leaf.count, {});
  const Block block = own.block(width);
  for (const bool wall : {false, true}) {
    const PairKernel kernel{settings_.blob_radius,        wall,  sources.width == 6, width == 6,
                            settings_.target_radius == 0, single};
    for_tables<Run>(others, sources, leaf.runs[role][wall], [&](std::span<const Run>) {
      HPCARTIC_DISPATCH(add_flow)(kernel, block, others.block(0), {});
    });
  }
  own.add_velocities(0, leaf.count, width, velocities + std::size_t(leaf.first) * width);
}

void NearField::add_mutual(const Leaf& leaf, const BlobLoads& blobs, bool single,
                           double* velocities) {
  const int width = blobs.width;
  Table own, others;
  own.append(blobs, leaf.first, leaf.count, {});
  const Block block = own.block(width);
  for (const bool wall : {false, true}) {
    const PairKernel kernel{settings_.blob_radius, wall, width == 6, width == 6, false, single};
    if (leaf.acts_on_itself && leaf.on_itself_with_image == wall) {
      HPCARTIC_DISPATCH(add_own_flow)(kernel, block);
    }
    for_tables<Run>(others, blobs, leaf.runs[mutual][wall], [&](std::span<const Run> runs) {
      HPCARTIC_DISPATCH(add_mutual_flow)(kernel, others.block(width), block, {});
      int first = 0;
      for (const Run& run : runs) {
        double* rows = run.spill < 0 ? velocities + std::size_t(run.first) * width
                                     : spilled_.data() + run.spill * width;
        others.add_velocities(first, run.count, width, rows);
        first += run.count;
      }
    });
  }
  own.add_velocities(0, leaf.count, width, velocities + std::size_t(leaf.first) * width);
}

void NearField::add_own(const BlobLoads& own, bool single, int width, double* velocities) {
  const bool on_sources = own.points.data() == targets_.points.data();
  spilled_.resize(spill_count_ * width);
#pragma omp parallel if (tasks_.size() > 1)
  {
#pragma omp for schedule(dynamic)
    for (const Task& task : tasks_) {
      std::fill(spilled_.begin() + task.first_spill * width,
                spilled_.begin() + task.end_spill * width, 0);
      for (int i = task.first_leaf; i < task.end_leaf; ++i) {
        if (on_sources) add_mutual(leaves_[i], own, single, velocities);
        add_one_way(leaves_[i], own_source, own, single, width, velocities);
      }
    }
#pragma omp for schedule(dynamic)
    for (const Task& task : tasks_) {
      for (const Run& run : task.incoming) {
        double* rows = velocities + std::size_t(run.first) * width;
        for (int i = 0; i < run.count * width; ++i) rows[i] += spilled_[run.spill * width + i];
      }
    }
  }
}

void NearField::add_ghosts(const BlobLoads& ghosts, bool single, int width, double* velocities) {
  if (ghost_count == 0) return;
#pragma omp parallel for schedule(dynamic, 4)
  for (const Leaf& leaf : leaves_) {
    add_one_way(leaf, ghost_source, ghosts, single, width, velocities);
  }
}

}  // namespace hpcartic::fmm
