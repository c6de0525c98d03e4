#include "solver/envelope.hpp"

#include <algorithm>

namespace hpcartic::solver {

Envelope::Envelope(const std::int64_t* row_bodies, std::int64_t rows) {
  const std::int64_t bodies = 1 + *std::max_element(row_bodies, row_bodies + 2 * rows);
  std::vector<std::int64_t> first_rows(bodies, rows);  // that act on each body
  for (std::int64_t row = 0, size = 0; row < rows; ++row) {
    std::int64_t first = row;
    for (const std::int64_t body : {row_bodies[2 * row], row_bodies[2 * row + 1]}) {
      first_rows[body] = std::min(first_rows[body], row);
      first = std::min(first, first_rows[body]);
    }
    firsts.push_back(first);
    offsets.push_back(size - first);
    size += row + 1 - first;
  }
}

}  // namespace hpcartic::solver
