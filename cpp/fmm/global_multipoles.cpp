#include "fmm/global_multipoles.hpp"

#include <stdexcept>

#include "fmm/translate.hpp"

namespace hpcartic::fmm {

GlobalMultipoles::GlobalMultipoles(const GlobalTree& tree, int rank) : tree_(tree) {
  if (tree.leaf_of(rank) < 0) return;
  std::vector<std::int64_t> given{tree.leaf_of(rank)};
  for (const ButterflyStage& stage : tree.butterfly(rank)) {
    given.insert(given.end(), stage.nodes.begin(), stage.nodes.end());
  }
  for (const std::int64_t node : given) {
    held_[node].is_given = true;
    for (int above = tree.nodes[node].parent; above >= 0; above = tree.nodes[above].parent) {
      held_.try_emplace(above);
    }
  }
}

GlobalMultipoles::Held& GlobalMultipoles::held(std::int64_t node) {
  const auto found = held_.find(node);
  if (found == held_.end()) throw std::invalid_argument("this rank does not hold that node");
  return found->second;
}

void GlobalMultipoles::add_error_bound(int node, const ErrorBound& bound) {
  held(node).bound.include(bound);
  if (held(node).is_given) return;
  const GlobalTree::Node& whole = tree_.nodes[node];
  for (const int child : {whole.child, whole.child + 1}) {
    add_error_bound(child, bound.of_part(whole.extent.radius, tree_.nodes[child].extent.radius, 2));
  }
}

void GlobalMultipoles::add_error_bounds(std::span<const std::int64_t> nodes,
                                        std::span<const ErrorBound> bounds) {
  for (std::size_t i = 0; i < nodes.size(); ++i) {
    held(nodes[i]);
    add_error_bound(static_cast<int>(nodes[i]), bounds[i]);
  }
}

std::vector<ErrorBound> GlobalMultipoles::bounds(std::span<const std::int64_t> nodes) const {
  std::vector<ErrorBound> bounds;
  for (const std::int64_t node : nodes) {
    bounds.push_back(held_.contains(node) ? held_.at(node).bound : ErrorBound{});
  }
  return bounds;
}

void GlobalMultipoles::begin(Allowance allowance) {
  allowance_ = allowance;
  for (auto& [node, each] : held_) each.order = 0;
}

void GlobalMultipoles::unpack(std::span<const std::int64_t> nodes,
                              std::span<const std::uint8_t> message) {
  const std::vector<PackedMultipole> packed = split_message(message, nodes.size());
  for (std::size_t i = 0; i < nodes.size(); ++i) {
    Held& each = held(nodes[i]);
    each.order = packed[i].encoding.order;
    each.strength = packed[i].strength;
    each.terms.resize(term_count(each.order));
    packed[i].unpack(each.terms.data());
  }
}

Expansion GlobalMultipoles::multipole(int node) {
  Held& sum = held(node);
  const GlobalTree::Node& whole = tree_.nodes[node];
  if (sum.order > 0) return {sum.terms.data(), sum.order, whole.extent.radius};
  if (sum.is_given) throw std::invalid_argument("a multipole has not arrived");
  const Expansion parts[] = {multipole(whole.child), multipole(whole.child + 1)};
  sum.strength = held(whole.child).strength + held(whole.child + 1).strength;
  sum.order = sum.bound.encoding(sum.strength, allowance_).order;
  sum.terms.assign(term_count(sum.order), Quad{});
  const Expansion result{sum.terms.data(), sum.order, whole.extent.radius};
  const auto move = [&](int i) {
    const Vec3 centre = tree_.nodes[whole.child + i].extent.centre;
    return Translation{truncated(parts[i], sum.order), result, whole.extent.centre - centre};
  };
  HPCARTIC_DISPATCH(translate)(std::array{move(0), move(1)}, Operator::m2m, kMaxOrder);
  return result;
}

std::vector<std::uint8_t> GlobalMultipoles::pack(std::span<const std::int64_t> nodes,
                                                 std::span<const ErrorBound> bounds) {
  std::vector<std::uint8_t> message;
  for (std::size_t i = 0; i < nodes.size(); ++i) {
    const Held& each = held(nodes[i]);
    const Expansion sum = multipole(static_cast<int>(nodes[i]));
    fmm::pack(sum, each.strength, bounds[i].encoding(each.strength, allowance_), message);
  }
  return message;
}

}  // namespace hpcartic::fmm
