#include "ewald/transform.hpp"

#include <omp.h>

#include <algorithm>
#include <memory>

#include "ewald/fft.hpp"

namespace hpcartic::HPCARTIC_ISA {
namespace {

using ewald::Mode;
using ewald::Planes;
constexpr int kW = kLanes<double>;
constexpr std::int64_t kNumbersWorthThreads = 16384;

// Calls work(item, room) for each item, where no other thread has that room.
template <class Work>
void for_each_with_room(std::int64_t items, std::int64_t numbers, std::size_t room, Work work) {
  const int threads = numbers < kNumbersWorthThreads ? 1 : omp_get_max_threads();
  const auto rooms = std::make_unique_for_overwrite<ComplexLanes[]>(threads * room);
#pragma omp parallel for schedule(static) if (threads > 1)
  for (std::int64_t item = 0; item < items; ++item) {
    work(item, rooms.get() + omp_get_thread_num() * room);
  }
}

HPCARTIC_INLINE int at_most_lanes(std::int64_t count) {
  return int(std::clamp<std::int64_t>(count, 0, kW));
}

// Two vectors from up to so many numbers, and the way back.
HPCARTIC_INLINE ComplexLanes load_two(const double* numbers, std::int64_t count) {
  return {load_first(numbers, at_most_lanes(count), 0.0),
          count > kW ? load_first(numbers + kW, at_most_lanes(count - kW), 0.0) : Vec<double>{}};
}

HPCARTIC_INLINE void store_two(double* numbers, std::int64_t count, const ComplexLanes& two) {
  store_first(numbers, at_most_lanes(count), two.re);
  if (count > kW) store_first(numbers + kW, at_most_lanes(count - kW), two.im);
}

HPCARTIC_INLINE ComplexLanes deinterleaved(const ComplexLanes& two) {
  return [&]<std::size_t... I>(std::index_sequence<I...>) {
    return ComplexLanes{HPCARTIC_SHUFFLE(two.re, two.im, (2 * I)...),
                        HPCARTIC_SHUFFLE(two.re, two.im, (2 * I + 1)...)};
  }(std::make_index_sequence<kW>{});
}

HPCARTIC_INLINE ComplexLanes interleaved(const ComplexLanes& z) {
  return [&]<std::size_t... I>(std::index_sequence<I...>) {
    return ComplexLanes{HPCARTIC_SHUFFLE(z.re, z.im, (I / 2 + I % 2 * kW)...),
                        HPCARTIC_SHUFFLE(z.re, z.im, ((I + kW) / 2 + I % 2 * kW)...)};
  }(std::make_index_sequence<kW>{});
}

// A plane is transformed first down its columns, where neighbouring numbers fill the lanes and two
// real sequences make one complex. That leaves the waves k >= 0, as far as any is kept. They go to
// the lanes of a table, as (component, k), and are transformed along the rows.
class PlaneTransform {
 public:
  explicit PlaneTransform(const Planes& planes)
      : planes_(planes),
        width_(3 * std::int64_t{planes.columns}),
        down_(planes.rows),
        along_(planes.columns) {
    for (std::int64_t j = 0; j < planes.lines; ++j) {
      const int row = int(planes.line_rows[j]);
      waves_ = std::max(waves_, 1 + std::min(row, planes.rows - row));
    }
    table_size_ = std::size_t((3 * waves_ + kW - 1) / kW) * planes.columns;
  }

  std::size_t room() const { return table_size_ + 2 * std::max(planes_.rows, planes_.columns); }

  void forward(const double* values, Mode* modes, ComplexLanes* table) const {
    ComplexLanes* const x = table + table_size_;
    const int rows = planes_.rows;
    std::fill(x - planes_.columns, x, ComplexLanes{});  // the lanes that are left over
    for (std::int64_t first = 0; first < width_; first += 2 * kW) {
      for (int r = 0; r < rows; ++r) x[r] = load_two(values + r * width_ + first, width_ - first);
      const ComplexLanes* z = down_(x);
      ComplexLanes* const parts = z == x ? x + rows : x;
      for (int k = 0; k < waves_; ++k) {
        const ComplexLanes mirrored = conjugate(z[k ? rows - k : 0]);
        parts[2 * k] = 0.5 * (z[k] + mirrored);
        parts[2 * k + 1] = 0.5 * times_i(mirrored - z[k]);
      }
      for_each_wave(first, parts, table, [](double& part, double& entry) { entry = part; });
    }
    transform_table(table);
    for (std::int64_t j = 0; j < planes_.lines; ++j) {
      const int row = int(planes_.line_rows[j]), column = int(planes_.line_columns[j]);
      for (int c = 0; c < 3; ++c) {
        const double* z =
            2 * row < rows ? entry(table, column, c, row) : mirror(table, column, c, row);
        modes[3 * j + c] = {z[0], 2 * row < rows ? z[kW] : -z[kW]};
      }
    }
  }

  // Works on conjugates throughout, which a real result does not show.
  void backward(const Mode* modes, double* values, ComplexLanes* table) const {
    ComplexLanes* const x = table + table_size_;
    const int rows = planes_.rows;
    std::fill(table, x, ComplexLanes{});
    for (std::int64_t j = 0; j < planes_.lines; ++j) {
      const int row = int(planes_.line_rows[j]), column = int(planes_.line_columns[j]);
      for (int c = 0; c < 3; ++c) {
        const Mode mode = (column ? 1 : 0.5) * modes[3 * j + c];  // column 0 has its own mirrors
        const auto add = [](double* z, double re, double im) { z[0] += re, z[kW] += im; };
        if (2 * row < rows) add(entry(table, column, c, row), mode.real(), -mode.imag());
        if (2 * row > rows || row == 0)
          add(mirror(table, column, c, row), mode.real(), mode.imag());
      }
    }
    transform_table(table);
    for (std::int64_t first = 0; first < width_; first += 2 * kW) {
      ComplexLanes* const parts = x + rows;
      std::fill(x, parts + 2 * waves_, ComplexLanes{});
      for_each_wave(first, parts, table, [](double& part, double& entry) { part = entry; });
      for (int k = 0; k < waves_; ++k) {
        x[k] = parts[2 * k] + times_i(parts[2 * k + 1]);
        if (k) x[rows - k] = conjugate(parts[2 * k]) + times_i(conjugate(parts[2 * k + 1]));
      }
      const ComplexLanes* z = down_(x);
      for (int r = 0; r < rows; ++r) store_two(values + r * width_ + first, width_ - first, z[r]);
    }
  }

 private:
  // Points to a real part. The imaginary part is kW further on.
  HPCARTIC_INLINE static double* lane(ComplexLanes* z, std::size_t number) {
    return reinterpret_cast<double*>(z) + number;
  }

  HPCARTIC_INLINE double* entry(ComplexLanes* table, std::size_t column, int component,
                                int k) const {
    const std::size_t number = component * waves_ + k;
    return lane(table + number / kW * planes_.columns + column, number % kW);
  }

  // The entry that is the conjugate of a mode.
  HPCARTIC_INLINE double* mirror(ComplexLanes* table, int column, int component, int row) const {
    return entry(table, column ? planes_.columns - column : 0, component,
                 row ? planes_.rows - row : 0);
  }

  // Pairs the waves (k, 2) of the 2 kW sequences from `first` on with their entries in the table.
  template <class Copy>
  HPCARTIC_INLINE void for_each_wave(std::size_t first, ComplexLanes* parts, ComplexLanes* table,
                                     Copy copy) const {
    for (std::size_t i = 0; i < std::min<std::size_t>(2 * kW, width_ - first); ++i) {
      for (int k = 0; k < waves_; ++k) {
        double* const part = lane(parts + 2 * k + i / kW, i % kW);
        double* const z = entry(table, (first + i) / 3, int((first + i) % 3), k);
        copy(part[0], z[0]), copy(part[kW], z[kW]);
      }
    }
  }

  void transform_table(ComplexLanes* table) const {
    ComplexLanes* const x = table + table_size_;
    for (ComplexLanes* row = table; row < x; row += planes_.columns) {
      std::copy_n(row, planes_.columns, x);
      std::copy_n(along_(x), planes_.columns, row);
    }
  }

  Planes planes_;
  std::int64_t width_;
  Fft down_, along_;
  int waves_ = 1;
  std::size_t table_size_;
};

}  // namespace

void planes_to_modes(const Planes& planes, const double* values, Mode* modes) {
  const PlaneTransform transform(planes);
  const std::int64_t size = 3 * std::int64_t{planes.rows} * planes.columns;
  for_each_with_room(planes.count, planes.count * size, transform.room(),
                     [&](std::int64_t i, ComplexLanes* room) {
                       transform.forward(values + i * size, modes + 3 * i * planes.lines, room);
                     });
}

void modes_to_planes(const Planes& planes, const Mode* modes, double* values) {
  const PlaneTransform transform(planes);
  const std::int64_t size = 3 * std::int64_t{planes.rows} * planes.columns;
  for_each_with_room(planes.count, planes.count * size, transform.room(),
                     [&](std::int64_t i, ComplexLanes* room) {
                       transform.backward(modes + 3 * i * planes.lines, values + i * size, room);
                     });
}

void transform_lines(Mode* modes, int length, std::int64_t width, bool is_inverse) {
  const Fft fft(length);
  const auto oriented = [=](const ComplexLanes& z) { return is_inverse ? conjugate(z) : z; };
  const std::int64_t step = 2 * width, groups = (width + kW - 1) / kW;
  for_each_with_room(groups, length * step, 2 * length, [&](std::int64_t group, ComplexLanes* x) {
    double* const numbers = reinterpret_cast<double*>(modes + group * kW);
    const std::int64_t count = 2 * (width - group * kW);
    for (int i = 0; i < length; ++i)
      x[i] = oriented(deinterleaved(load_two(numbers + i * step, count)));
    const ComplexLanes* z = fft(x);
    for (int i = 0; i < length; ++i)
      store_two(numbers + i * step, count, interleaved(oriented(z[i])));
  });
}

}  // namespace hpcartic::HPCARTIC_ISA
