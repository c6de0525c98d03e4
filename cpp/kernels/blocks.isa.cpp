#include "kernels/blocks.hpp"

#include <algorithm>
#include <array>

#include "kernels/rpy.hpp"

namespace hpcartic::HPCARTIC_ISA {
namespace {

enum class Role { mutual, blob_targets, point_targets };

// A float and its rounding error together hold a local coordinate to 1e-7 radii up to this size.
constexpr double kWidestSingleTile = 1e6;

// Sums over targets are moved from single to double precision after this many vectors.
constexpr int kVectorsPerSum = 32;

// A tile of sources in precision T, each of which is broadcast to all lanes in its turn.
template <class T, std::size_t N>
struct SourceTile {
  struct Source {
    T position[3], height, load[N], rounding[3];
  };
  Source sources[kTileSize];
  int count;
  Vec3 origin;     // of the local coordinates, before the shift
  T near_inverse;  // pairs closer than 1 / this overlap, or need the roundings
};

// A vector of targets, one in each lane.
template <class T, std::size_t N>
struct TargetVector {
  Vec<T> position[3], height, rounding[3];
  std::array<Vec<T>, N> load;
};

template <class T>
using Doubles = typename VectorOf<double, kLanes<T> * sizeof(double)>::type;

// Loads the first `count` lanes, and puts `filler` in the others.
template <class T>
HPCARTIC_INLINE Doubles<T> load_lanes(const double* values, int count, double filler) {
  Doubles<T> lanes;
  if (count == kLanes<T>) {
    std::memcpy(&lanes, values, sizeof(lanes));
  } else {
    for (int lane = 0; lane < kLanes<T>; ++lane) lanes[lane] = lane < count ? values[lane] : filler;
  }
  return lanes;
}

template <class T>
HPCARTIC_INLINE void add_lanes(double* values, int count, Vec<T> terms) {
  if (count == kLanes<T>) {
    const Doubles<T> sums =
        load_lanes<T>(values, count, 0) + __builtin_convertvector(terms, Doubles<T>);
    std::memcpy(values, &sums, sizeof(sums));
  } else {
    for (int lane = 0; lane < count; ++lane) values[lane] += terms[lane];
  }
}

// Returns false if the tile is too wide for this precision.
template <class T, std::size_t N>
bool pack_sources(const PairKernel& kernel, const Block& block, SourceTile<T, N>& tile) {
  tile.count = static_cast<int>(block.count);
  double half_width = 0;
  for (int c = 0; c < 3; ++c) {
    const double* x = block.positions + c * block.stride;
    if constexpr (std::is_same_v<T, float>) {
      double low = x[0], high = x[0];
#pragma omp simd reduction(min : low) reduction(max : high)
      for (int i = 0; i < tile.count; ++i) {
        low = low < x[i] ? low : x[i];
        high = high > x[i] ? high : x[i];
      }
      tile.origin[c] = (low + high) / 2;
      half_width = std::max(half_width, (high - low) / 2);
    }
    for (int i = 0; i < tile.count; ++i) {
      const double local = x[i] - tile.origin[c];
      tile.sources[i].position[c] = static_cast<T>(local);
      tile.sources[i].rounding[c] = static_cast<T>(local - static_cast<T>(local));
    }
  }
  for (int i = 0; i < tile.count; ++i) {
    auto& source = tile.sources[i];
    source.height = static_cast<T>(block.positions[2 * block.stride + i]);
    for (std::size_t c = 0; c < N; ++c) {
      const bool given = c < 3 || kernel.torques;
      source.load[c] = given ? static_cast<T>(block.loads[c * block.stride + i]) : 0;
    }
  }
  // Rounding shifts a pair's term by eps half_width / r^2, against eps / a for a blob's own.
  tile.near_inverse = T(1 / std::sqrt(kernel.radius * std::max(4 * kernel.radius, half_width)));
  return half_width < kWidestSingleTile * kernel.radius;
}

// Spare lanes repeat the first target, without its load.
template <class T, std::size_t N, Role role>
void pack_targets(const Block& block, const Vec3& origin, const Vec3& shift,
                  TargetVector<T, N>& targets) {
  const int count = static_cast<int>(block.count);
  for (int c = 0; c < 3; ++c) {
    const double* x = block.positions + c * block.stride;
    const Doubles<T> global = load_lanes<T>(x, count, x[0]);
    const Doubles<T> local = (global - origin[c]) - shift[c];
    targets.position[c] = __builtin_convertvector(local, Vec<T>);
    targets.rounding[c] = __builtin_convertvector(
        local - __builtin_convertvector(targets.position[c], Doubles<T>), Vec<T>);
    if (c == 2) targets.height = __builtin_convertvector(global, Vec<T>);
  }
  if constexpr (role == Role::mutual) {
    for (std::size_t c = 0; c < N; ++c) {
      const Doubles<T> load = load_lanes<T>(block.loads + c * block.stride, count, 0);
      targets.load[c] = __builtin_convertvector(load, Vec<T>);
    }
  }
}

template <class T, std::size_t N, class Source>
HPCARTIC_INLINE Separation<Vec<T>> separate(const TargetVector<T, N>& targets,
                                            const Source& source) {
  return Separation<Vec<T>>{targets.position[0] - source.position[0],
                            targets.position[1] - source.position[1],
                            targets.position[2] - source.position[2],
                            targets.height,
                            broadcast(source.height),
                            {}};
}

// What a sweep keeps for each source, by lane.
template <class T, std::size_t N>
struct Lanes {
  Vec<T> real, image;              // inverse distances to the targets of the next sweep
  std::array<Vec<T>, N> reaction;  // the source's velocity so far

  template <bool Wall>
  HPCARTIC_INLINE void measure(const Separation<Vec<T>>& r) {
    real = rsqrt(r.squared());
    if constexpr (Wall) image = rsqrt(r.image_squared());
  }
};

// Meets a vector of targets with the whole tile. Square roots take long, and all else hangs on
// them, so those of the next vector are started here: a third faster than taking each when needed.
template <class T, std::size_t N, bool Wall, Role role>
[[gnu::noinline]] void sweep(const Radius<T> radius, const SourceTile<T, N>& tile,
                             const TargetVector<T, N>& targets, const TargetVector<T, N>& next,
                             Lanes<T, N>* kept, Vec<T>* velocities) {
  using V = Vec<T>;
  constexpr bool points = role == Role::point_targets;
  const T near_inverse = tile.near_inverse;
  std::array<V, N> velocity{};
  for (int i = 0; i < tile.count; ++i) {
    const auto& source = tile.sources[i];
    const V real = kept[i].real, image = Wall ? kept[i].image : V{};
    kept[i].template measure<Wall>(separate(next, source));
    Separation<V> r = separate(targets, source);
    FreeCoupling<V> free;
    if (any(!(real < near_inverse))) [[unlikely]] {
      if constexpr (std::is_same_v<T, float>) {
        r.x += targets.rounding[0] - source.rounding[0];
        r.y += targets.rounding[1] - source.rounding[1];
        r.z += targets.rounding[2] - source.rounding[2];
      }
      free = couple_near<points>(radius, r);
      if constexpr (Wall) r.image = invert(r.image_squared());
    } else {
      free = couple_apart<points>(radius, Inverse<V>{real, real * real});
      r.image = {image, image * image};
    }
    const auto coupling = couple<Wall, points>(radius, r, free);
    std::array<V, N> load;
    for (std::size_t c = 0; c < N; ++c) load[c] = broadcast(source.load[c]);
    respond<false>(coupling, r, load, velocity);
    if constexpr (role == Role::mutual) respond<true>(coupling, r, targets.load, kept[i].reaction);
  }
#pragma GCC unroll 6
  for (std::size_t c = 0; c < N; ++c) velocities[c] = velocity[c];
}

template <class T, std::size_t N>
void add_reactions(const Block& sources, Lanes<T, N>* kept) {
  for (std::int64_t i = 0; i < sources.count; ++i) {
    for (std::size_t c = 0; c < N; ++c) {
      sources.velocities[c * sources.stride + i] += sum(kept[i].reaction[c]);
    }
    kept[i].reaction = {};
  }
}

template <class T, std::size_t N, bool Wall, Role role>
bool add_tile(const PairKernel& kernel, const Block& targets, const Block& sources,
              const Vec3& shift) {
  SourceTile<T, N> tile;
  if (!pack_sources(kernel, sources, tile)) return false;
  const Radius<T> radius(kernel.radius);
  const std::int64_t vectors = (targets.count + kLanes<T> - 1) / kLanes<T>;
  const auto vector = [&](std::int64_t k) {
    const std::int64_t first = k * kLanes<T>;
    return targets.slice(first, std::min<std::int64_t>(kLanes<T>, targets.count - first));
  };

  TargetVector<T, N> packed[2];
  Lanes<T, N> kept[kTileSize];
  pack_targets<T, N, role>(vector(0), tile.origin, shift, packed[0]);
  for (int i = 0; i < tile.count; ++i) {
    kept[i].template measure<Wall>(separate(packed[0], tile.sources[i]));
    kept[i].reaction = {};
  }
  for (std::int64_t k = 0; k < vectors; ++k) {
    const bool last = k + 1 == vectors;
    auto& next = packed[(last ? k : k + 1) % 2];
    if (!last) pack_targets<T, N, role>(vector(k + 1), tile.origin, shift, next);
    Vec<T> velocities[N];
    sweep<T, N, Wall, role>(radius, tile, packed[k % 2], next, kept, velocities);
    const Block met = vector(k);
    for (std::size_t c = 0; c < N; ++c) {
      add_lanes<T>(met.velocities + c * met.stride, static_cast<int>(met.count), velocities[c]);
    }
    if constexpr (role == Role::mutual) {
      if (last || (k + 1) % kVectorsPerSum == 0) add_reactions(sources, kept);
    }
  }
  return true;
}

template <std::size_t N, bool Wall, Role role>
void add_tiles(const PairKernel& kernel, const Block& targets, const Block& sources,
               const Vec3& shift) {
  if (targets.count == 0) return;
  [[maybe_unused]] const SubnormalsAsZero flushing;
  for (std::int64_t first = 0; first < sources.count; first += kTileSize) {
    const Block tile =
        sources.slice(first, std::min<std::int64_t>(kTileSize, sources.count - first));
    if (kernel.single && add_tile<float, N, Wall, role>(kernel, targets, tile, shift)) continue;
    add_tile<double, N, Wall, role>(kernel, targets, tile, shift);
  }
}

template <std::size_t N, Role role>
auto choose(const PairKernel& kernel) {
  return kernel.wall ? add_tiles<N, true, role> : add_tiles<N, false, role>;
}

}  // namespace

void add_flow(const PairKernel& kernel, const Block& targets, const Block& sources,
              const Vec3& shift) {
  const auto add = kernel.point_targets ? choose<6, Role::point_targets>(kernel)
                   : kernel.spins       ? choose<6, Role::blob_targets>(kernel)
                                        : choose<3, Role::blob_targets>(kernel);
  add(kernel, targets, sources, shift);
}

void add_mutual_flow(const PairKernel& kernel, const Block& targets, const Block& sources,
                     const Vec3& shift) {
  const auto add = kernel.spins ? choose<6, Role::mutual>(kernel) : choose<3, Role::mutual>(kernel);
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
