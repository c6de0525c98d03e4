#include "fmm/expansion_store.hpp"

#if defined(__linux__)
#include <sys/mman.h>
#endif

namespace hpcartic::fmm {

// Translations read from all over the store, and it is new in every time step: huge pages save
// both misses in the address cache and page faults. Only those wholly within it are asked for,
// since padding it to whole ones would triple a small store. It is aligned by hand, since glibc
// does not reuse a block from `aligned_alloc` for another of the same size, and so its heap would
// grow.
ExpansionStore::Buffer::Buffer(std::size_t count) : capacity(count) {
  const std::size_t bytes = count * sizeof(Quad);
  std::size_t space = bytes + alignof(Quad);
  memory.reset(new std::byte[space]);
  void* start = memory.get();
  terms = static_cast<Quad*>(std::align(alignof(Quad), bytes, start, space));
#if defined(MADV_HUGEPAGE)
  constexpr std::size_t kHugePage = 2 << 20;
  if (std::align(kHugePage, kHugePage, start, space)) {
    madvise(start, space / kHugePage * kHugePage, MADV_HUGEPAGE);
  }
#endif
}

void ExpansionStore::allocate(std::size_t end) {
  starts_.resize(orders.size());
  first_end_ = end;
  place(0, end, first_buffer_);
}

void ExpansionStore::allocate_rest() { place(first_end_, orders.size(), second_buffer_); }

void ExpansionStore::place(std::size_t first, std::size_t end, Buffer& buffer) {
  std::size_t size = 0;
  for (std::size_t cell = first; cell < end; ++cell) size += term_count(orders[cell]);
  if (size > buffer.capacity) {
    buffer = {};  // first, so that the old and the new never exist together
    buffer = Buffer(size + size / 4);
  }
  Quad* next = buffer.terms;
  for (std::size_t cell = first; cell < end; ++cell) {
    starts_[cell] = next;
    next += term_count(orders[cell]);
  }
}

}  // namespace hpcartic::fmm
