#include "kernels/blocks.hpp"

#include <algorithm>
#include <array>

#include "kernels/packing.hpp"
#include "kernels/rpy_radii.hpp"

namespace hpcartic::HPCARTIC_ISA {
namespace {

// Sums over targets are moved from single to double precision after this many vectors.
constexpr int kVectorsPerSum = 32;

template <class T, Sizes sizes>
using SharedRadius = Radius<T, sizes == Sizes::point_targets>;

// A vector of targets on its way through a tile of sources.
template <class T, std::size_t N, bool Wall, Role role, Sizes sizes>
class Sweep {
 public:
  using V = Vec<T>;
  using Motion = std::array<V, N>;

  // Gives the targets' velocities, and adds to each source's by lane. Square roots take long, and
  // all else hangs on them, so each is started a turn ahead.
  [[gnu::noinline]] static Motion run(const SharedRadius<T, sizes> radius,
                                      const SourceTile<T, N, sizes>& __restrict tile,
                                      const TargetVector<T, N, sizes>& __restrict targets,
                                      Motion* __restrict reactions) {
    const Sweep sweep{radius, tile, targets};
    Motion velocity{};
    const int last = tile.count - 1;
    Distances even = sweep.measure(0);
    for (int i = 0; i < last; i += 2) {
      const Distances odd = sweep.measure(i + 1);
      sweep.meet(i, even, velocity, reactions);
      even = sweep.measure(std::min(i + 2, last));
      sweep.meet(i + 1, odd, velocity, reactions);
    }
    if (last % 2 == 0) sweep.meet(last, even, velocity, reactions);
    return velocity;
  }

  // By reference: GCC would copy a shared radius, and work out its powers, for each pair.
  const SharedRadius<T, sizes>& shared;
  const SourceTile<T, N, sizes>& tile;
  const TargetVector<T, N, sizes>& targets;

 private:
  struct Distances {
    V x, y, z;
    V real, image;  // inverse
  };

  HPCARTIC_INLINE Separation<V> separation(int i, V x, V y, V z) const {
    return Separation<V>{x, y, z, targets.height, broadcast(tile.height[i]), {}};
  }

  HPCARTIC_INLINE Distances measure(int i) const {
    const auto along = [&](int c) { return targets.position[c] - tile.position[c][i]; };
    const Separation<V> r = separation(i, along(0), along(1), along(2));
    return Distances{r.x, r.y, r.z, rsqrt(r.squared()), Wall ? rsqrt(r.image_squared()) : V{}};
  }

  HPCARTIC_INLINE decltype(auto) radii(int i) const {
    if constexpr (sizes == Sizes::unequal) {
      return Radii<V>{broadcast(tile.own.radius[i]), targets.radius, broadcast(tile.own.square[i]),
                      targets.square};
    } else {
      return shared;
    }
  }

  // An infinite inverse distance counts as near.
  HPCARTIC_INLINE bool are_apart(int i, V inverse) const {
    if constexpr (sizes == Sizes::unequal) {
      return all_below(inverse * (tile.own.reach[i] + targets.reach), 1);
    } else {
      return all_below(inverse, tile.near_inverse);
    }
  }

  HPCARTIC_INLINE void meet(int i, const Distances& d, Motion& velocity, Motion* reactions) const {
    Separation<V> r = separation(i, d.x, d.y, d.z);
    const auto& radius = radii(i);
    FreeMobility<V> free;
    if (are_apart(i, d.real)) [[likely]] {
      free = rpy_apart(radius, Inverse<V>{d.real, d.real * d.real});
      r.image = {d.image, d.image * d.image};
    } else {
      if constexpr (std::is_same_v<T, float>) {
        r.x += targets.rounding[0] - tile.rounding[0][i];
        r.y += targets.rounding[1] - tile.rounding[1][i];
        r.z += targets.rounding[2] - tile.rounding[2][i];
      }
      free = rpy_anywhere(radius, r);
      if constexpr (Wall) r.image = invert(r.image_squared());
    }
    const auto coupling = pair_mobility<Wall>(radius, r, free);
    Motion load;
    for (std::size_t c = 0; c < N; ++c) load[c] = broadcast(tile.load[c][i]);
    add_response<false>(coupling, r, load, velocity);
    if constexpr (role == Role::mutual) add_response<true>(coupling, r, targets.load, reactions[i]);
  }
};

template <class Motion>
void add_reactions(const Block& sources, const Motion* reactions) {
  for (std::int64_t i = 0; i < sources.count; ++i) {
    for (std::size_t c = 0; c < reactions->size(); ++c) {
      sources.velocities[c * sources.stride + i] += sum(reactions[i][c]);
    }
  }
}

template <class T, std::size_t N, bool Wall, Role role, Sizes sizes>
bool add_tile(const PairKernel& kernel, const Block& targets, const Block& sources,
              const Vec3& shift) {
  using Sweeper = Sweep<T, N, Wall, role, sizes>;
  SourceTile<T, N, sizes> tile;
  if (!pack_sources(kernel, sources, tile)) return false;
  const SharedRadius<T, sizes> radius(kernel.radius);
  typename Sweeper::Motion reactions[kTileSize];
  for (std::int64_t first = 0; first < targets.count;) {
    const std::int64_t end = std::min(first + kVectorsPerSum * kLanes<T>, targets.count);
    if constexpr (role == Role::mutual)
      std::fill_n(reactions, tile.count, typename Sweeper::Motion{});
    for (; first < end; first += kLanes<T>) {
      const Lanes<T> blobs{targets, first};
      TargetVector<T, N, sizes> packed;
      pack_targets<role>(blobs, tile, shift, packed);
      const auto velocities = Sweeper::run(radius, tile, packed, reactions);
      for (std::size_t c = 0; c < N; ++c) {
        add_lanes(targets.velocities + c * targets.stride + first, blobs.count(), velocities[c]);
      }
    }
    if constexpr (role == Role::mutual) add_reactions(sources, reactions);
  }
  return true;
}

template <std::size_t N, bool Wall, Role role, Sizes sizes>
void add_tiles(const PairKernel& kernel, const Block& targets, const Block& sources,
               const Vec3& shift) {
  if (targets.count == 0) return;
  [[maybe_unused]] const SubnormalsAsZero flushing;
  for (std::int64_t first = 0; first < sources.count; first += kTileSize) {
    const Block tile =
        sources.slice(first, std::min<std::int64_t>(kTileSize, sources.count - first));
    if (kernel.single && add_tile<float, N, Wall, role, sizes>(kernel, targets, tile, shift))
      continue;
    add_tile<double, N, Wall, role, sizes>(kernel, targets, tile, shift);
  }
}

template <std::size_t N, Role role, Sizes sizes>
auto choose_wall(const PairKernel& kernel) {
  return kernel.wall ? add_tiles<N, true, role, sizes> : add_tiles<N, false, role, sizes>;
}

template <Role role, Sizes sizes>
auto choose(const PairKernel& kernel) {
  return kernel.spins ? choose_wall<6, role, sizes>(kernel) : choose_wall<3, role, sizes>(kernel);
}

}  // namespace

void add_flow(const PairKernel& kernel, const Block& targets, const Block& sources,
              const Vec3& shift) {
  const auto add = sources.radii ? choose<Role::one_way, Sizes::unequal>(kernel)
                   : kernel.point_targets
                       ? choose_wall<6, Role::one_way, Sizes::point_targets>(kernel)
                       : choose<Role::one_way, Sizes::equal>(kernel);
  add(kernel, targets, sources, shift);
}

void add_mutual_flow(const PairKernel& kernel, const Block& targets, const Block& sources,
                     const Vec3& shift) {
  const auto add = sources.radii ? choose<Role::mutual, Sizes::unequal>(kernel)
                                 : choose<Role::mutual, Sizes::equal>(kernel);
  add(kernel, targets, sources, shift);
}

void add_own_flow(const PairKernel& kernel, const Block& blobs) {
  constexpr std::int64_t step = kTileSize / 2;
  for (std::int64_t first = 0; first < blobs.count; first += step) {
    const std::int64_t end = std::min(first + step, blobs.count);
    const Block tile = blobs.slice(first, end - first);
    add_flow(kernel, tile, tile, {});
    add_mutual_flow(kernel, blobs.slice(end, blobs.count - end), tile, {});
  }
}

}  // namespace hpcartic::HPCARTIC_ISA
