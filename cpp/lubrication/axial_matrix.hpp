// A sparse matrix of `Axial` blocks, laid out for vectors. A block takes a quarter of the memory
// of a dense one, and a product waits for memory.
#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "lubrication/axial.hpp"
#include "simd/dispatch.hpp"

namespace hpcartic::lubrication {

// Some blocks of one row. Those that fill up its last are zero.
struct BlockGroup {
  static constexpr int kSize = 8;

  double axis[3][kSize], tt[kSize], tr[kSize], rt[kSize], rr[kSize], t[kSize], r[kSize];
  std::int32_t column[kSize];
};

class RowWriter {
 public:
  explicit RowWriter(BlockGroup* first) : first_(first) {}

  void append(std::int64_t column, Vec3 axis, const Axial& m) {
    BlockGroup& group = first_[count_ / BlockGroup::kSize];
    const std::size_t i = count_++ % BlockGroup::kSize;
    group.column[i] = std::int32_t(column);
    for (int c = 0; c < 3; ++c) group.axis[c][i] = axis[c];
    group.tt[i] = m.tt, group.tr[i] = m.tr, group.rt[i] = m.rt, group.rr[i] = m.rr;
    group.t[i] = m.t, group.r[i] = m.r;
  }

 private:
  BlockGroup* first_;
  std::size_t count_ = 0;
};

class AxialMatrix {
 public:
  AxialMatrix() = default;

  // Makes room for rows of these lengths. Each must then be written, with so many blocks.
  explicit AxialMatrix(std::span<const std::int64_t> lengths) : starts_(1) {
    for (const std::int64_t length : lengths) {
      starts_.push_back(starts_.back() + (length + BlockGroup::kSize - 1) / BlockGroup::kSize);
    }
    groups_ = std::make_unique_for_overwrite<BlockGroup[]>(starts_.back());
  }

  RowWriter write(std::int64_t row) {
    if (starts_[row] < starts_[row + 1]) groups_[starts_[row + 1] - 1] = {};
    return RowWriter(groups_.get() + starts_[row]);
  }

  std::span<const BlockGroup> row(std::int64_t row) const {
    return {groups_.get() + starts_[row], groups_.get() + starts_[row + 1]};
  }

 private:
  std::vector<std::int64_t> starts_;
  std::unique_ptr<BlockGroup[]> groups_;
};

}  // namespace hpcartic::lubrication

namespace hpcartic {

HPCARTIC_PER_ISA(lubrication::Screw multiply_row(std::span<const lubrication::BlockGroup> row,
                                                 const lubrication::Screw* motions);)

}  // namespace hpcartic
