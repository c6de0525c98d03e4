// Random numbers that are a function of their labels.
#include <nanobind/stl/array.h>

#include "bindings/arrays.hpp"
#include "random/normal.hpp"
#include "random/philox.hpp"
#include "threads/for_each_index.hpp"

namespace hpcartic::bindings {
namespace {

// Columns 4 k to 4 k + 3 of an item come from the counter (k, item, labels[0], labels[1]).
Result<double> uniform(random::Key key, std::array<std::uint64_t, 2> labels,
                       Input<std::int64_t, -1> items, std::int64_t columns) {
  require(columns >= 0, "the number of columns must not be negative");
  auto numbers = uninitialised<double>({rows(items), columns});
  nb::gil_scoped_release unlocked;
  for_each_index(rows(items), rows(items) * columns, [&](std::int64_t row) {
    const std::uint64_t item = items.data()[row];
    double* next = numbers.data() + row * columns;
    for (std::int64_t first = 0; first < columns; first += 4) {
      const random::Counter words =
          random::philox({std::uint64_t(first / 4), item, labels[0], labels[1]}, key);
      const auto used = std::span(words).first(std::min<std::int64_t>(4, columns - first));
      next = std::ranges::transform(used, next, random::to_uniform).out;
    }
  });
  return numbers;
}

void to_normal(Output<double, -1, -1> numbers) {
  const std::int64_t size = std::ssize(span_of(numbers));
  nb::gil_scoped_release unlocked;
  for_each_index(size, size,
                 [x = numbers.data()](auto i) { x[i] = random::normal_quantile(x[i]); });
}

}  // namespace

void bind_random(nb::module_ m) {
  m.def("uniform", &uniform, "key"_a, "labels"_a, "items"_a, "columns"_a);
  m.def("to_normal", &to_normal, "numbers"_a.noconvert());
}

}  // namespace hpcartic::bindings
