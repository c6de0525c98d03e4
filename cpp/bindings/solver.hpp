// The checks on the parts of a linear system, for the bindings that take them.
#pragma once

#include "bindings/arrays.hpp"
#include "solver/blocks.hpp"
#include "solver/kinematics.hpp"
#include "solver/lapack.hpp"

namespace hpcartic::bindings {

// In solver.cpp.
solver::Lapack::Routine scipy_routine(const char* name);
solver::BlobBlocks blob_blocks(const Input<double, -1, -1, 3>& positions, bool wall,
                               const Radii& radii);
std::span<const std::int64_t> checked_slots(const Input<std::int64_t, -1>& slots,
                                            const Input<double, -1>& spin_slip,
                                            const solver::BlobBlocks& blocks);

// In kinematics.cpp.
solver::RigidRows rigid_rows(const Points& arms, const Input<std::int64_t, -1>& bodies,
                             const Input<double, -1>& spin_scales, std::int64_t body_count);
solver::LinkRows link_rows(const Input<double, -1, 2, 6>& jacobian,
                           const Input<std::int64_t, -1, 2>& bodies, std::int64_t body_count);

}  // namespace hpcartic::bindings
