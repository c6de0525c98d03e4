// Storage of one expansion for each of many cells, whose orders change from product to product.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <vector>

#include "fmm/expansion.hpp"

namespace hpcartic::fmm {

class ExpansionStore {
 public:
  // Makes room for the cells before `end`, at the orders as they now are. No terms are cleared.
  void allocate(std::size_t end);
  // Does so for the other cells, and leaves those before them as they are.
  void allocate_rest();

  Expansion at(int cell, double scale) { return {starts_[cell], orders[cell], scale}; }

  std::vector<std::uint8_t> orders;

 private:
  struct Buffer {
    Buffer() = default;
    explicit Buffer(std::size_t count);

    std::unique_ptr<std::byte[]> memory;
    Quad* terms = nullptr;
    std::size_t capacity = 0;
  };

  void place(std::size_t first, std::size_t end, Buffer& buffer);

  std::vector<Quad*> starts_;
  Buffer first_buffer_, second_buffer_;
  std::size_t first_end_ = 0;
};

}  // namespace hpcartic::fmm
