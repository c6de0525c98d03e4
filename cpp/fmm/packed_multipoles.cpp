#include "fmm/packed_multipoles.hpp"

#include <bit>
#include <cstring>
#include <stdexcept>

namespace hpcartic::fmm {
namespace {

// The degrees follow, one after the other.
struct Header {
  float strength;
  Encoding encoding;
};

using Float4 = float __attribute__((vector_size(16)));
using Int4 = std::int32_t __attribute__((vector_size(16)));

// The terms of one degree as floating-point numbers.
template <class Number>
struct FloatingPoint {
  static std::size_t bytes(int count) { return 4 * count * sizeof(Number); }

  static void write(const Quad* terms, int count, std::uint8_t* data) {
    Number numbers[kMaxDegreeTerms][4];
    for (int t = 0; t < count; ++t) std::copy_n(terms[t].field, 4, numbers[t]);
    std::memcpy(data, numbers, bytes(count));
  }

  static void read(const std::uint8_t* data, int count, Quad* terms) {
    Number numbers[kMaxDegreeTerms][4];
    std::memcpy(numbers, data, bytes(count));
    for (int t = 0; t < count; ++t) std::copy_n(numbers[t], 4, terms[t].field);
  }
};

// The same as whole multiples of a unit for each field. The units lead, as upper halves of floats.
template <class Integer>
struct FixedPoint {
  using Units = std::array<std::uint16_t, 4>;

  static std::size_t bytes(int count) { return sizeof(Units) + 4 * count * sizeof(Integer); }

  static Float4 widened(Units units) {
    return std::bit_cast<Float4>(Int4{units[0], units[1], units[2], units[3]} << 16);
  }

  static void write(const Quad* terms, int count, std::uint8_t* data) {
    Float4 values[kMaxDegreeTerms], largest = Float4{} + 1e-30f;
    for (int t = 0; t < count; ++t) {
      for (int f = 0; f < 4; ++f) values[t][f] = static_cast<float>(terms[t][f]);
      const Float4 size = std::bit_cast<Float4>(std::bit_cast<Int4>(values[t]) & INT32_MAX);
      largest = size > largest ? size : largest;
    }
    const Int4 bits = std::bit_cast<Int4>(largest / float{std::numeric_limits<Integer>::max()});
    Units units;
    for (int f = 0; f < 4; ++f) units[f] = (bits[f] >> 16) + 1;
    // The sum with this has the nearest integer in its lowest bits.
    constexpr float kRounder = 0x1.8p23;
    const Float4 factors = 1 / widened(units);
    std::int32_t rounded[4 * kMaxDegreeTerms];
    for (int t = 0; t < count; ++t) {
      const Float4 sum = values[t] * factors + kRounder;
      std::memcpy(rounded + 4 * t, &sum, sizeof(sum));
    }
    Integer numbers[4 * kMaxDegreeTerms];
    std::copy_n(rounded, 4 * count, numbers);
    std::memcpy(data, &units, sizeof(units));
    std::memcpy(data + sizeof(units), numbers, bytes(count) - sizeof(units));
  }

  static void read(const std::uint8_t* data, int count, Quad* terms) {
    Units units;
    Integer numbers[4 * kMaxDegreeTerms];
    std::memcpy(&units, data, sizeof(units));
    std::memcpy(numbers, data + sizeof(units), bytes(count) - sizeof(units));
    float multiples[4 * kMaxDegreeTerms];
    std::copy_n(numbers, 4 * count, multiples);
    const Float4 unit = widened(units);
    for (int t = 0; t < count; ++t) {
      for (int f = 0; f < 4; ++f) terms[t][f] = multiples[4 * t + f] * unit[f];
    }
  }
};

// Calls `use(coding, first term, count of terms, offset)` for each degree, and gives their bytes.
template <class F>
std::size_t for_degrees(Encoding encoding, F use) {
  std::size_t offset = 0;
  for (int n = 0; n < encoding.order; ++n) {
    const auto with = [&](auto coding) {
      use(coding, term_count(n), 2 * n + 1, offset);
      offset += coding.bytes(2 * n + 1);
    };
    if (n >= encoding.first_in_8_bits) {
      with(FixedPoint<std::int8_t>{});
    } else if (n >= encoding.first_in_16_bits) {
      with(FixedPoint<std::int16_t>{});
    } else if (n >= encoding.first_in_32_bits) {
      with(FloatingPoint<float>{});
    } else {
      with(FloatingPoint<double>{});
    }
  }
  return offset;
}

std::size_t bytes_of_terms(Encoding encoding) {
  return for_degrees(encoding, [](auto...) {});
}

}  // namespace

void pack(const Expansion& multipole, double strength, Encoding encoding,
          std::vector<std::uint8_t>& message) {
  encoding.order = std::min<int>(encoding.order, multipole.order);
  const Header header{static_cast<float>(strength), encoding};
  const std::size_t start = message.size();
  message.resize(start + sizeof(header) + bytes_of_terms(encoding));
  std::memcpy(&message[start], &header, sizeof(header));
  std::uint8_t* data = message.data() + start + sizeof(header);
  for_degrees(encoding, [&](auto coding, int first, int count, std::size_t offset) {
    coding.write(multipole.terms + first, count, data + offset);
  });
}

void PackedMultipole::unpack(Quad* terms) const {
  for_degrees(encoding, [&](auto coding, int first, int count, std::size_t offset) {
    coding.read(data + offset, count, terms + first);
  });
}

std::vector<PackedMultipole> split_message(std::span<const std::uint8_t> message,
                                           std::size_t count) {
  std::vector<PackedMultipole> packed;
  while (message.size() >= sizeof(Header)) {
    Header header;
    std::memcpy(&header, message.data(), sizeof(header));
    const Encoding encoding = header.encoding;
    if (encoding.order < kLeastOrder || encoding.order > kMaxOrder) break;
    const std::size_t size = sizeof(header) + bytes_of_terms(encoding);
    if (size > message.size()) break;
    packed.push_back({header.strength, encoding, message.data() + sizeof(header)});
    message = message.subspan(size);
  }
  if (!message.empty() || packed.size() != count) {
    throw std::invalid_argument("these are not the multipoles that were asked for");
  }
  return packed;
}

}  // namespace hpcartic::fmm
