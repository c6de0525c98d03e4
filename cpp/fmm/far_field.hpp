// The far field of a product: the upward pass (P2M, M2M) and the downward pass (M2L, L2L, L2P).
#pragma once

#include <cstdint>
#include <map>
#include <span>
#include <vector>

#include "fmm/expansion_store.hpp"
#include "fmm/interaction_lists.hpp"
#include "fmm/packed_multipoles.hpp"

namespace hpcartic::fmm {

// After the set-up, a product calls the methods in the order given. Loads and velocities are rows
// of `width` (3 or 6), in the order of their tree.
//
// Remote cells bring their strengths with their multipoles. So they, and any sources derived from
// them, are deferred: the orders of their pairs are chosen only in the downward pass.
class FarField {
 public:
  FarField(const Tree& own, const Tree& targets, const Sources& sources,
           std::vector<std::vector<FarPair>>& pairs);

  // In the set-up: the bounds for each remote cell, and other ranks' bounds for own cells.
  std::vector<ErrorBound> remote_error_bounds();
  void add_error_bounds(std::span<const std::int64_t> cells, std::span<const ErrorBound> bounds);

  // For each own cell, the force that it counts as when errors are estimated.
  std::vector<double> strengths(const double* loads, int width) const;

  // Sets the orders so that no pair has more than these errors, in the units of 8 pi u.
  void choose_orders(std::span<const double> strengths, double velocity_error, double spin_error);

  // P2M and M2M, which form the own multipoles.
  void upward_pass(const double* loads, int width);

  // Gives a message of own multipoles. Their bounds must have been added.
  std::vector<std::uint8_t> pack(std::span<const std::int64_t> cells,
                                 std::span<const ErrorBound> bounds);

  // M2L, L2L and L2P, which add the far field to the velocities. The message has the multipoles of
  // the remote cells whose bounds are not empty, in order.
  void downward_pass(std::span<const std::uint8_t> message, int width, double* velocities);

 private:
  Expansion multipole(int source);
  Expansion image(int source);
  Expansion local(int cell);
  void choose_orders_of(int first, int end);
  void choose_orders_of_pairs(int first, int end);
  void pass_orders_to_parts(int source);
  void m2m(int first, int end, bool single);
  void receive(std::span<const std::uint8_t> message);
  void form_image(int source);
  void form_derived();
  void l2l(int first, int end);
  void m2l(int first, int end);

  const Tree& own_;
  const Tree& targets_;
  const Sources& sources_;
  std::vector<std::vector<FarPair>>& pairs_;
  ExpansionStore multipoles_, images_, locals_;
  const int first_deferred_;                         // among the sources
  std::map<std::int64_t, ErrorBound> error_bounds_;  // from deferred sources and other ranks
  std::vector<int> awaited_;                         // the remote cells that have a bound
  std::vector<double> strengths_;                    // of all sources
  Allowance allowance_{};
  // Whether all pairs so far allow P2M, M2M, L2L and L2P in single precision.
  bool single_passes_ = false;
  // The stores fit the orders only after the upward pass.
  enum class Stage { new_product, orders_chosen, multipoles_formed } stage_ = Stage::new_product;
};

}  // namespace hpcartic::fmm
