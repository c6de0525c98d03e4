// The infinite lattice of periodic copies above a wall, as a few more levels on top of the tree.
//
// Three copies side by side make a block, three blocks a larger one, and so on. The copies beyond
// a distance K add c / K + O(1 / K^3), or c / K^2 + O(1 / K^4) with one periodic axis. So the
// outermost shell of blocks, given a little more weight, stands for all that lie beyond it.
#pragma once

#include "fmm/sources.hpp"

namespace hpcartic::fmm {

// Adds blocks of copies of `root` until the error at the targets is well within the tolerance.
std::vector<Root> add_lattice(Sources& sources, int root, const Extent& targets,
                              const Settings& settings);

}  // namespace hpcartic::fmm
