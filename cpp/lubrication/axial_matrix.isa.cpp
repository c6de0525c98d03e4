#include "lubrication/axial_matrix.hpp"

#include "simd/vector.hpp"

namespace hpcartic::HPCARTIC_ISA {
namespace {

using lubrication::BlockGroup;
using lubrication::Screw;
using Lanes = Vec<double>;

HPCARTIC_INLINE Lanes gather(const Screw* motions, const std::int32_t* columns, int component) {
  return [&]<std::size_t... I>(std::index_sequence<I...>) {
    return Lanes{reinterpret_cast<const double*>(motions + columns[I])[component]...};
  }(std::make_index_sequence<kLanes<double>>{});
}

}  // namespace

Screw multiply_row(std::span<const BlockGroup> row, const Screw* motions) {
  std::array<Lanes, 8> total{};  // six, and two more for `sums`
  for (const BlockGroup& group : row) {
    for (int i = 0; i < BlockGroup::kSize; i += kLanes<double>) {
      Lanes a[3], u[3], w[3];
#pragma GCC unroll 3
      for (int c = 0; c < 3; ++c) {
        a[c] = load(group.axis[c] + i);
        u[c] = gather(motions, group.column + i, c);
        w[c] = gather(motions, group.column + i, 3 + c);
      }
      const Lanes tt = load(group.tt + i), tr = load(group.tr + i);
      const Lanes rt = load(group.rt + i), rr = load(group.rr + i);
      const Lanes push = (load(group.t + i) - tt) * (a[0] * u[0] + a[1] * u[1] + a[2] * u[2]);
      const Lanes twist = (load(group.r + i) - rr) * (a[0] * w[0] + a[1] * w[1] + a[2] * w[2]);
#pragma GCC unroll 3
      for (int c = 0; c < 3; ++c) {
        const int d = (c + 1) % 3, e = (c + 2) % 3;
        total[c] += tt * u[c] + push * a[c] + tr * (a[d] * w[e] - a[e] * w[d]);
        total[3 + c] += rr * w[c] + twist * a[c] - rt * (a[d] * u[e] - a[e] * u[d]);
      }
    }
  }
  const auto s = sums<double>(total);
  return {{s[0], s[1], s[2]}, {s[3], s[4], s[5]}};
}

}  // namespace hpcartic::HPCARTIC_ISA
