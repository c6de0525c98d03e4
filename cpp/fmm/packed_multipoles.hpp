// Multipoles packed for messages, with only the degrees and the digits that the receiver needs.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "fmm/error_bound.hpp"
#include "fmm/expansion.hpp"

namespace hpcartic::fmm {

// Appends a multipole to a message, at the lower of its own order and the encoding's.
void pack(const Expansion& multipole, double strength, Encoding encoding,
          std::vector<std::uint8_t>& message);

// A view of one multipole in a message.
struct PackedMultipole {
  double strength;
  Encoding encoding;
  const std::uint8_t* data;

  // Writes as many terms as its order has.
  void unpack(Quad* terms) const;
};

// Throws unless the message is that many packed multipoles, end to end.
std::vector<PackedMultipole> split_message(std::span<const std::uint8_t> message,
                                           std::size_t count);

}  // namespace hpcartic::fmm
