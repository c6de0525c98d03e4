// Room for one expansion for each of many cells, whose orders change from product to product.
#pragma once

#include <cstdint>
#include <cstdlib>
#include <memory>
#include <vector>

#include "fmm/expansion.hpp"

namespace hpcartic::fmm {

class ExpansionStore {
 public:
  // Makes room for the orders as they now are, end to end. The terms are not cleared.
  void allocate();

  Expansion at(int cell, double scale) {
    return {terms_.get() + offsets_[cell], orders[cell], scale};
  }

  std::vector<std::uint8_t> orders;

 private:
  struct Free {
    void operator()(Quad* terms) const { std::free(terms); }
  };

  std::vector<std::size_t> offsets_;
  std::unique_ptr<Quad, Free> terms_;
  std::size_t capacity_ = 0;
};

}  // namespace hpcartic::fmm
