#include "simd/probe.hpp"

#include "simd/vector.hpp"

namespace hpcartic::HPCARTIC_ISA {
namespace {

template <class T>
int probe(const double* x, std::int64_t count, double* rows) {
  for (std::int64_t first = 0; first < count; first += kLanes<T>) {
    Vec<T> value{};
    for (int lane = 0; lane < kLanes<T>; ++lane) value[lane] = static_cast<T>(x[first + lane]);
    const Vec<T> columns[kProbeColumns] = {sqrt(value), rsqrt(value), rsqrt_estimate(value),
                                           broadcast(sum(value)), broadcast<T>(any(value > 1))};
    for (int lane = 0; lane < kLanes<T>; ++lane) {
      for (const Vec<T>& column : columns) *rows++ = column[lane];
    }
  }
  return kLanes<T>;
}

}  // namespace

int probe_vectors(const double* x, std::int64_t count, bool single, double* rows) {
  return single ? probe<float>(x, count, rows) : probe<double>(x, count, rows);
}

}  // namespace hpcartic::HPCARTIC_ISA
