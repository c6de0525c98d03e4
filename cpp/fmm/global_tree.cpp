#include "fmm/global_tree.hpp"

#include <bit>
#include <map>

#include "fmm/sources.hpp"
#include "geometry/box.hpp"

namespace hpcartic::fmm {

GlobalTree::GlobalTree(std::span<const RemoteCell> roots, int levels_per_tier)
    : levels_per_tier_(levels_per_tier), leaves_(roots.size(), -1) {
  for (int rank = 0; rank < std::ssize(roots); ++rank) {
    if (roots[rank].count > 0) ranks_.push_back(rank);
  }
  const int count = static_cast<int>(ranks_.size());
  if (count == 0) return;
  nodes.push_back({{}, 0, count, -1, tier_of(count)});
  divide(0, roots);
}

int GlobalTree::tier_of(int count) const {
  const int levels = std::bit_width(static_cast<unsigned>(count - 1));
  return (levels + levels_per_tier_ - 1) / levels_per_tier_;
}

// Halves the ranks along the longest side of their centres' box.
void GlobalTree::divide(int node, std::span<const RemoteCell> roots) {
  const int first = nodes[node].first, count = nodes[node].count, half = count / 2;
  if (count == 1) {
    nodes[node].extent = roots[ranks_[first]].extent;
    leaves_[ranks_[first]] = node;
    return;
  }
  const auto members = std::span(ranks_).subspan(first, count);
  Box box;
  for (const int rank : members) box.include(roots[rank].extent.centre);
  const int axis = largest_axis(box.sides());
  std::ranges::nth_element(members, members.begin() + half, {}, [&](int rank) {
    return std::pair(roots[rank].extent.centre[axis], rank);
  });
  const int child = nodes[node].child = static_cast<int>(nodes.size());
  nodes.push_back({{}, first, half, node, tier_of(half)});
  nodes.push_back({{}, first + half, count - half, node, tier_of(count - half)});
  divide(child, roots);
  divide(child + 1, roots);
  nodes[node].extent = enclose(std::array{nodes[child].extent, nodes[child + 1].extent});
}

bool GlobalTree::holds(int node, int rank) const {
  if (leaves_[rank] < 0) return false;
  const int place = nodes[leaves_[rank]].first - nodes[node].first;
  return place >= 0 && place < nodes[node].count;
}

// Ranks that lie side by side, and so want the same nodes, get them from different senders.
int GlobalTree::sender(int node, int rank) const {
  int tier_root = std::max(nodes[node].parent, 0);
  while (tier_root > 0 && nodes[nodes[tier_root].parent].tier == nodes[tier_root].tier)
    tier_root = nodes[tier_root].parent;
  if (holds(tier_root, rank)) return rank;
  const int place = leaves_[rank] < 0 ? rank : nodes[leaves_[rank]].first;
  return ranks_[nodes[tier_root].first + place % nodes[tier_root].count];
}

EssentialTree GlobalTree::essential_tree(int rank, std::span<const CoverBox> targets,
                                         const Settings& settings) const {
  EssentialTree result;
  if (nodes.empty() || targets[0].count == 0) return result;
  std::vector<std::pair<int, int>> neighbours, groups;  // a rank, and the node that it gives
  // Level by level, so that the joins of a level lie together, and can share vectors.
  std::vector<int> opened, pending{0};
  for (std::size_t next = 0; next < pending.size(); ++next) {
    const int n = pending[next];
    const Node& node = nodes[n];
    if (!holds(n, rank) && !may_be_opened(node.extent, targets, settings)) {
      groups.emplace_back(sender(n, rank), n);
    } else if (node.child >= 0) {
      opened.push_back(n);
      pending.insert(pending.end(), {node.child, node.child + 1});
    } else if (n != leaves_[rank]) {
      neighbours.emplace_back(ranks_[node.first], n);
    }
  }
  std::ranges::sort(neighbours);
  std::ranges::sort(groups);

  std::map<int, std::int64_t> numbers;
  const auto number = [&](int node) { numbers.emplace(node, std::ssize(numbers)); };
  if (leaves_[rank] >= 0) number(leaves_[rank]);
  for (const auto& [neighbour, node] : neighbours) {
    result.neighbours.push_back(neighbour);
    number(node);
  }
  for (const auto& [sender, node] : groups) {
    result.senders.push_back(sender);
    result.groups.push_back(node);
    number(node);
  }
  for (auto n = opened.rbegin(); n != opened.rend(); ++n) {
    result.joins.push_back({numbers[nodes[*n].child], numbers[nodes[*n].child + 1]});
    number(*n);
  }
  return result;
}

void GlobalTree::list_below_tier(int node, int tier, std::vector<std::int64_t>& list) const {
  if (nodes[node].tier < tier) return list.push_back(node);
  list_below_tier(nodes[node].child, tier, list);
  list_below_tier(nodes[node].child + 1, tier, list);
}

std::vector<ButterflyStage> GlobalTree::butterfly(int rank) const {
  std::vector<ButterflyStage> stages;
  for (int n = leaves_[rank]; n > 0; n = nodes[n].parent) {
    const Node &own = nodes[n], &whole = nodes[own.parent];
    const int sibling = n == whole.child ? n + 1 : n - 1;
    const Node& other = nodes[sibling];
    const int place = nodes[leaves_[rank]].first - own.first;
    ButterflyStage& stage = stages.emplace_back();
    stage.partner = ranks_[other.first + place % other.count];
    for (int i = place; i < other.count; i += own.count) {
      stage.recipients.push_back(ranks_[other.first + i]);
    }
    list_below_tier(sibling, whole.tier, stage.nodes);
  }
  return stages;
}

}  // namespace hpcartic::fmm
