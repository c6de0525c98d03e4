// Multipoles on their way between ranks: only the degrees and the precision that were asked for.
#pragma once

#include <cstdint>
#include <cstring>
#include <span>

#include "fmm/expansion.hpp"

namespace hpcartic::fmm {

// What a rank wants of another's cell, as one byte: an order, perhaps 0, and a precision.
struct Request {
  static constexpr std::uint8_t kInDouble = 0x80;

  std::uint8_t code;

  static Request of(int order, bool in_double) {
    return {static_cast<std::uint8_t>(order | (in_double ? kInDouble : 0))};
  }

  int order() const { return code & ~kInDouble; }
  bool in_double() const { return code & kInDouble; }
  std::size_t terms() const { return term_count(order()); }
  std::size_t bytes() const { return terms() * sizeof(Quad) / (in_double() ? 1 : 2); }
};

inline std::size_t total_bytes(std::span<const Request> requests) {
  std::size_t bytes = 0;
  for (const Request request : requests) bytes += request.bytes();
  return bytes;
}

// Writes `request.bytes()` bytes.
inline void pack(const Quad* terms, Request request, std::uint8_t* parcel) {
  if (request.in_double()) {
    std::memcpy(parcel, terms, request.bytes());
    return;
  }
  for (std::size_t t = 0; t < request.terms(); ++t) {
    float fields[4];
    std::copy_n(terms[t].field, 4, fields);
    std::memcpy(parcel + t * sizeof(fields), fields, sizeof(fields));
  }
}

inline void unpack(const std::uint8_t* parcel, Request request, Quad* terms) {
  if (request.in_double()) {
    std::memcpy(terms, parcel, request.bytes());
    return;
  }
  for (std::size_t t = 0; t < request.terms(); ++t) {
    float fields[4];
    std::memcpy(fields, parcel + t * sizeof(fields), sizeof(fields));
    std::copy_n(fields, 4, terms[t].field);
  }
}

}  // namespace hpcartic::fmm
