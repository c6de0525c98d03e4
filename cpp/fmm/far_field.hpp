// The part of a product that goes through expansions.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "fmm/expansion_store.hpp"
#include "fmm/pairs.hpp"

namespace hpcartic::fmm {

// A product calls the methods in the order given. Between them the caller exchanges, for each
// shared cell, its strength, the order wanted of it, and its multipole. Loads and velocities are
// rows of `width` (3 or 6), in the order of their tree.
class FarField {
 public:
  FarField(const Tree& own, const Tree& targets, const Sources& sources, const Settings& settings,
           std::vector<std::vector<FarPair>>& pairs);

  // For each own cell, the force that it counts as when errors are estimated.
  std::vector<double> strengths(const double* loads, int width) const;

  // Sets the orders so that no pair has more than these errors, in the units of 8 pi u, and gives
  // those wanted of the shared cells. `strengths` is for own and then shared cells.
  std::vector<std::uint8_t> choose_orders(std::span<const double> strengths, double velocity_error,
                                          double spin_error);

  // Forms the own multipoles, and gives those of the `cells` at the `orders`, end to end.
  std::vector<double> ascend(const double* loads, int width, std::span<const std::int64_t> cells,
                             std::span<const std::uint8_t> orders);

  // Adds the far field to the velocities, given the multipoles that were wanted of others.
  void descend(std::span<const double> shared_multipoles, int width, double* velocities);

 private:
  Expansion multipole(int source);
  Expansion image(int source);
  Expansion local(int cell);
  void pass_orders_to_parts(int source);
  void combine_parts(int first, int end);
  void receive(std::span<const double> shared_multipoles);
  void form_locals(int first, int end);

  const Tree& own_;
  const Tree& targets_;
  const Sources& sources_;
  const Settings& settings_;
  std::vector<std::vector<FarPair>>& pairs_;
  ExpansionStore multipoles_, images_, locals_;
};

}  // namespace hpcartic::fmm
