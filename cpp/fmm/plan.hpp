// All that one rank can work out about a product before it knows the loads.
#pragma once

#include "fmm/far_field.hpp"
#include "fmm/near_field.hpp"

namespace hpcartic::fmm {

// The trees must outlive the plan. They are one object when the targets are the blobs themselves.
struct Plan {
  Plan(const Tree& own, const Tree& targets, const RemoteTrees& remote, const Settings& settings);
  Plan(const Plan&) = delete;

  // Each target's share of the cost of a product, in pairs of blobs.
  std::vector<double> work() const;
  // For each target i, an estimate of sum_j |8 pi M_ij|^2 over its near field.
  std::vector<double> squared_column_norms() const;
  // The sum of the far pairs' shares of the error budget; 0 if there are none.
  double budget_shares() const;

  const Tree& own;
  const Tree& targets;
  const Settings settings;
  const Sources sources;
  InteractionLists pairs;
  NearField near;
  FarField far;
};

}  // namespace hpcartic::fmm
