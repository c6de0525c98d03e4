// Code compiled for several instruction sets, one of which is chosen at run time.
//
//   topic.hpp       namespace hpcartic { HPCARTIC_PER_ISA(void product(const Job& job);) }
//   topic.isa.cpp   namespace hpcartic::HPCARTIC_ISA { void product(const Job& job) { ... } }
//   a caller        HPCARTIC_DISPATCH(product)(job);
//
// Whatever depends on the vector width must live in the namespace hpcartic::HPCARTIC_ISA. An
// .isa.cpp file must have no global with a run-time initialiser, which every processor would run.
#pragma once

#include <string>
#include <vector>

namespace hpcartic {

enum class Isa { baseline, avx2, avx512 };

// The widest set that the processor has, unless the variable HPCARTIC_ISA or select_isa says
// otherwise. Throws std::invalid_argument if the variable names a set that is not available.
Isa active_isa();
void select_isa(const std::string& name);

std::string isa_name(Isa isa);
std::vector<std::string> available_isas();

}  // namespace hpcartic

#define HPCARTIC_PER_ISA(...) \
  namespace baseline {        \
  __VA_ARGS__                 \
  }                           \
  namespace avx2 {            \
  __VA_ARGS__                 \
  }                           \
  namespace avx512 {          \
  __VA_ARGS__                 \
  }

#if defined(__x86_64__)
#define HPCARTIC_DISPATCH(function)                                                   \
  (::hpcartic::active_isa() == ::hpcartic::Isa::avx512 ? ::hpcartic::avx512::function \
   : ::hpcartic::active_isa() == ::hpcartic::Isa::avx2 ? ::hpcartic::avx2::function   \
                                                       : ::hpcartic::baseline::function)
#else
#define HPCARTIC_DISPATCH(function) (::hpcartic::baseline::function)
#endif
