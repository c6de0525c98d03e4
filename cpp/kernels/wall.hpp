// The regularisation of blobs that overlap the wall, which keeps M positive definite.
#pragma once

namespace hpcartic {

struct LiftedBlob {
  double height;   // at which the kernels take it: max(z, a)
  double damping;  // of its rows and columns of M: min(z / a, 1)
};

// Static, so that the linker cannot share one instruction set's copy with another.
static inline LiftedBlob lift(double height, double radius, bool wall) {
  return wall && height < radius ? LiftedBlob{radius, height / radius} : LiftedBlob{height, 1};
}

}  // namespace hpcartic
