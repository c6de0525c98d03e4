#include "fmm/expansion_store.hpp"

#include <new>

#if defined(__linux__)
#include <sys/mman.h>
#endif

namespace hpcartic::fmm {
namespace {

// Translations read from all over the store, and it is new in every time step: huge pages save
// both misses in the address cache and page faults.
Quad* allocate_terms(std::size_t count) {
  constexpr std::size_t kHugePage = 2 << 20;
  const std::size_t wanted = count * sizeof(Quad);
  const std::size_t alignment = wanted >= kHugePage ? kHugePage : sizeof(Quad);
  const std::size_t bytes = (wanted + alignment - 1) / alignment * alignment;
  void* memory = std::aligned_alloc(alignment, bytes);
  if (memory == nullptr) throw std::bad_alloc();
#if defined(MADV_HUGEPAGE)
  if (alignment == kHugePage) madvise(memory, bytes, MADV_HUGEPAGE);
#endif
  return static_cast<Quad*>(memory);
}

}  // namespace

void ExpansionStore::allocate() {
  offsets_.resize(orders.size());
  std::size_t size = 0;
  for (std::size_t cell = 0; cell < orders.size(); ++cell) {
    offsets_[cell] = size;
    size += term_count(orders[cell]);
  }
  if (size <= capacity_) return;
  terms_.reset();  // first, so that the old and the new never exist together
  capacity_ = 0;
  terms_.reset(allocate_terms(size + size / 4));
  capacity_ = size + size / 4;
}

}  // namespace hpcartic::fmm
