#include "simd/dispatch.hpp"

#include <atomic>
#include <cstdlib>
#include <stdexcept>

namespace hpcartic {
namespace {

Isa widest_isa() {
#if defined(__x86_64__)
  // These tests also ask whether the operating system saves the wide registers.
  if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return Isa::baseline;
#if defined(HPCARTIC_EMULATE_AVX512)
  return Isa::avx512;
#else
  const bool avx512 = __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
                      __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512bw");
  return avx512 ? Isa::avx512 : Isa::avx2;
#endif
#else
  return Isa::baseline;
#endif
}

Isa parse_isa(const std::string& name) {
  const std::vector<std::string> names = available_isas();
  std::string choices;
  for (std::size_t i = 0; i < names.size(); ++i) {
    if (names[i] == name) return static_cast<Isa>(i);
    choices += (i == 0 ? "" : ", ") + names[i];
  }
  throw std::invalid_argument("HPCARTIC_ISA: this processor has no instruction set '" + name +
                              "'; unset the variable, or choose from " + choices);
}

std::atomic<Isa>& selection() {
  static std::atomic<Isa> isa = [] {
    const char* name = std::getenv("HPCARTIC_ISA");
    return name && *name ? parse_isa(name) : widest_isa();
  }();
  return isa;
}

}  // namespace

Isa active_isa() { return selection().load(std::memory_order_relaxed); }

void select_isa(const std::string& name) { selection() = parse_isa(name); }

std::string isa_name(Isa isa) {
  return isa == Isa::avx512 ? "avx512" : isa == Isa::avx2 ? "avx2" : "baseline";
}

std::vector<std::string> available_isas() {
  std::vector<std::string> names;
  for (int i = 0; i <= static_cast<int>(widest_isa()); ++i) {
    names.push_back(isa_name(static_cast<Isa>(i)));
  }
  return names;
}

}  // namespace hpcartic
