// The whole saddle-point system of hpcartic/solver/operator.py, for blobs that fit in the cache.
//
//     M lambda - K U = s,    -K^T lambda - D U + C^T phi = f,    C U + E phi = B.
#pragma once

#include <cstdint>
#include <span>

#include "kernels/blocks.hpp"
#include "solver/blocks.hpp"
#include "solver/kinematics.hpp"
#include "solver/lapack.hpp"
#include "solver/vectors.hpp"

namespace hpcartic::solver {

struct DenseSystem {
  BlobBlocks blobs;                     // M, as one block
  std::span<const std::int64_t> slots;  // as for `factor_blocks`
  const double* spin_slip;              // likewise
  RigidRows rigid;                      // K
  std::int64_t bodies;
  const double* drag;        // the diagonal of D, (bodies, 6, 6), or null
  LinkRows links;            // C
  const double* compliance;  // the diagonal of E
  double floor;              // as in `LinkSystems`

  std::int64_t loads() const { return 3 * rigid.count; }
  std::int64_t modes() const { return 6 * bodies; }
  std::int64_t size() const { return loads() + modes() + links.count; }

  // Gives A x, with its part M lambda known.
  void multiply(const double* x, const double* flow, double* image) const;
};

inline const Vec3* as_triples(const double* x) { return reinterpret_cast<const Vec3*>(x); }
inline Vec3* as_triples(double* x) { return reinterpret_cast<Vec3*>(x); }

// Products with M, which share nothing with any factors.
class PairSums {
 public:
  explicit PairSums(const DenseSystem& system);

  void multiply(const double* loads, double* flow);

  // These two are in single precision where the radii allow it, for loads of about 1. The second
  // leaves out the pairs within each run of blobs, given where the runs end.
  void multiply_roughly(const double* loads, double* flow);
  void multiply_between(std::span<const std::int64_t> ends, const double* loads, double* flow);

  double least_radius() const { return kernel_.radius; }

 private:
  Block spread(const double* loads);
  void collect(double* flow) const;
  void add_spin_slip(const double* loads, double* flow) const;

  const DenseSystem& system_;
  std::int64_t count_;
  PairKernel kernel_, rough_kernel_;
  Numbers table_;    // by component: positions lifted off the wall, loads, velocities
  Numbers weights_;  // of each slot: the damping near the wall, and a torque's unit
};

// The bodies under their links, once their mobility N is known: C N C^T + E is factored, with its
// redundant rows dropped.
class LinkedBodies {
 public:
  // N is symmetric, and given as its diagonal blocks of `block_size` rows.
  LinkedBodies(const Lapack& lapack, const DenseSystem& system, Numbers mobility,
               std::int64_t block_size);

  bool keeps(std::int64_t row) const { return scales_[row] > 0; }

  // Adds N times the forces to the velocities. Then gives the multipliers that bring the rows'
  // rates to those asked for, and adds what they do to the velocities and the forces.
  void move(const double* asked, double* forces, double* velocities, double* multipliers);

 private:
  void add_response(const double* forces, double* velocities) const;

  const DenseSystem& system_;
  Numbers mobility_;
  std::int64_t block_size_;
  Numbers factor_, scales_, pivoted_, pull_;
  std::vector<std::int64_t> order_;
};

}  // namespace hpcartic::solver
