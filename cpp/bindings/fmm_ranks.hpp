// The arrays in which the parts of the fast multipole method cross ranks.
#pragma once

#include <cstring>

#include "bindings/arrays.hpp"
#include "fmm/error_bound.hpp"

namespace hpcartic::bindings {

using Bytes = Input<std::uint8_t, -1>;
using Numbers = Input<std::int64_t, -1>;

inline constexpr int kErrorBoundSize = sizeof(fmm::ErrorBound) / sizeof(float);
using ErrorBounds = Input<float, -1, kErrorBoundSize>;

template <class Row>
Result<double> table_of(const std::vector<Row>& rows) {
  auto table = zeros<double>({std::ssize(rows), kColumns<Row>});
  if (!rows.empty()) std::memcpy(table.data(), rows.data(), rows.size() * sizeof(Row));
  return table;
}

// Gives the places of the bounds that are not empty, and those bounds.
inline auto listed(const std::vector<fmm::ErrorBound>& bounds) {
  std::vector<std::int64_t> places;
  std::vector<float> table;
  for (std::int64_t i = 0; i < std::ssize(bounds); ++i) {
    if (bounds[i].is_empty()) continue;
    places.push_back(i);
    table.resize(table.size() + kErrorBoundSize);
    std::memcpy(&table[table.size() - kErrorBoundSize], &bounds[i], sizeof(fmm::ErrorBound));
  }
  const std::int64_t count = std::ssize(places);
  return std::tuple(vector_of(std::move(places)),
                    to_numpy(std::move(table), {count, kErrorBoundSize}));
}

inline std::span<const fmm::ErrorBound> bounds_for(const Numbers& cells,
                                                   const ErrorBounds& bounds) {
  require_shape(bounds, "bounds", {rows(cells), kErrorBoundSize});
  return {reinterpret_cast<const fmm::ErrorBound*>(bounds.data()), cells.size()};
}

// Adds the global tree to the topic.
void bind_fmm_ranks(nb::module_ m);

}  // namespace hpcartic::bindings
