// The multipoles of the global tree that one rank holds, and sends on. See global_tree.hpp.
#pragma once

#include <map>

#include "fmm/global_tree.hpp"
#include "fmm/packed_multipoles.hpp"

namespace hpcartic::fmm {

// It is given the own leaf and the nodes of the rank's butterfly stages, and forms those above by
// M2M. In the set-up, error bounds go the other way: down to the nodes that are given.
class GlobalMultipoles {
 public:
  // The tree must outlive it.
  GlobalMultipoles(const GlobalTree& tree, int rank);

  void add_error_bounds(std::span<const std::int64_t> nodes, std::span<const ErrorBound> bounds);
  std::vector<ErrorBound> bounds(std::span<const std::int64_t> nodes) const;

  // Forgets the multipoles of the last product.
  void begin(Allowance allowance);
  void unpack(std::span<const std::int64_t> nodes, std::span<const std::uint8_t> message);
  // All that the nodes are formed from must have been unpacked.
  std::vector<std::uint8_t> pack(std::span<const std::int64_t> nodes,
                                 std::span<const ErrorBound> bounds);

 private:
  struct Held {
    bool is_given = false;
    ErrorBound bound;
    int order = 0;  // 0 until it is there
    double strength = 0;
    std::vector<Quad> terms;
  };

  Held& held(std::int64_t node);
  void add_error_bound(int node, const ErrorBound& bound);
  Expansion multipole(int node);

  const GlobalTree& tree_;
  std::map<std::int64_t, Held> held_;
  Allowance allowance_{};
};

}  // namespace hpcartic::fmm
