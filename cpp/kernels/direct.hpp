// Sums over all pairs, on all threads. The results do not depend on how the threads are scheduled.
#pragma once

#include "kernels/blocks.hpp"

namespace hpcartic::direct {

// The threaded forms of add_flow, add_mutual_flow and add_own_flow.
void sum_flow(const PairKernel& kernel, const Block& targets, const Block& sources);
void sum_mutual_flow(const PairKernel& kernel, const Block& first, const Block& second);
void sum_own_flow(const PairKernel& kernel, const Block& blobs);

}  // namespace hpcartic::direct
