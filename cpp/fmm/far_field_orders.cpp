// From the loads and the error allowed to the order of every expansion of a product.
#include <array>
#include <stdexcept>

#include "fmm/far_field.hpp"
#include "threads/first_error.hpp"

namespace hpcartic::fmm {
namespace {

void raise(std::uint8_t& order, int least) { order = std::max<int>(order, least); }

// Which of 4 x 4 x 4 equal parts of a box holds a point at `offset` from its centre.
int part_of_box(Vec3 offset, Vec3 half) {
  const auto quarter = [](double x, double h) { return (x > -h / 2) + (x > 0) + (x > h / 2); };
  return 16 * quarter(offset.x, half.x) + 4 * quarter(offset.y, half.y) + quarter(offset.z, half.z);
}

// The size of a leaf's multipoles, over powers of its radius. Loads add up like random numbers, or
// to a net force, or within parts of the leaf whose net forces cancel each other. For random loads
// the three measures are alike, so taking the largest costs them nothing.
double leaf_strength(const Extent& extent, std::span<const Vec3> points, const double* loads,
                     int width) {
  std::array<Vec3, 64> parts{};
  Vec3 net;
  double squares = 0, part_squares = 0;
  for (std::size_t i = 0; i < points.size(); ++i) {
    const Vec3 load = Vec3::from(loads + i * width), offset = points[i] - extent.centre;
    Vec3& part = parts[part_of_box(offset, extent.half)];
    part = part + load;
    squares += square(load);
  }
  for (const Vec3& part : parts) {
    net = net + part;
    part_squares += square(part);
  }
  return std::sqrt(std::max({squares, square(net), part_squares}));
}

}  // namespace

// A torque acts like a couple across its leaf. Above the leaves nothing is assumed to cancel.
std::vector<double> FarField::strengths(const double* loads, int width) const {
  std::vector<double> strengths(own_.cells.size());
  const int cell_count = static_cast<int>(own_.cells.size());
#pragma omp parallel for schedule(static, 16) if (cell_count >= 64)
  for (int c = 0; c < cell_count; ++c) {
    const Cell& cell = own_.cells[c];
    if (!cell.is_leaf()) continue;
    const auto points = std::span(own_.points).subspan(cell.first, cell.count);
    const double* first = loads + std::size_t(cell.first) * width;
    for (int column = 0; column < width; column += 3) {
      const double lever = column == 0 ? 1 : cell.extent.radius / 4;
      strengths[c] += leaf_strength(cell.extent, points, first + column, width) / lever;
    }
  }
  for (int c = cell_count - 1; c > 0; --c) strengths[own_.cells[c].parent] += strengths[c];
  return strengths;
}

void FarField::pass_orders_to_parts(int s) {
  const Source& source = sources_.all[s];
  for (const Part& part : sources_.parts_of(source)) {
    if (s >= first_deferred_ && part.source < first_deferred_) continue;  // formed already
    const double radius = sources_.all[part.source].extent.radius;
    raise(multipoles_.orders[part.source],
          order_of_part(multipoles_.orders[s], source.extent.radius, radius));
    if (source.kind == Source::with_image) {
      images_.orders[part.source] = multipoles_.orders[part.source];
    }
  }
}

// Raises the orders of the cells to those of their pairs with the sources from `first` to `end`.
void FarField::choose_orders_of_pairs(int first, int end) {
  using Need = std::array<std::uint8_t, 2>;  // the orders of a source and of its image
  std::vector<float> logs(end - first);
  std::transform(strengths_.begin() + first, strengths_.begin() + end, logs.begin(), finite_log);
  const int cell_count = static_cast<int>(targets_.cells.size());
  bool single = single_passes_;
  FirstError error;
#pragma omp parallel reduction(&& : single) if (cell_count >= 256)
  {
    std::vector<Need> needs;
    error.guard([&] { needs.resize(end - first); });
#pragma omp for schedule(static, 32) nowait
    for (int c = 0; c < cell_count; ++c) {
      for (FarPair& pair : pairs_[c]) {
        const std::size_t place = pair.source - first;  // huge if it is before the first
        if (place >= needs.size()) continue;
        pair.orders = fmm::choose_orders(pair.error, logs[place], allowance_);
        raise(needs[place][pair.image], pair.orders.source);
        raise(locals_.orders[c], pair.orders.target);
        single = single && pair.orders.single_throughout;
      }
    }
#pragma omp critical
    for (std::size_t i = 0; i < needs.size(); ++i) {
      raise(multipoles_.orders[first + i], std::max(needs[i][0], needs[i][1]));
      raise(images_.orders[first + i], needs[i][1]);
    }
  }
  error.rethrow();
  single_passes_ = single;
}

// The strengths of the cells among these sources must be known.
void FarField::choose_orders_of(int first, int end) {
  for (int s = sources_.first_derived; s < end; ++s) {
    strengths_[s] = 0;
    for (const Part& part : sources_.parts_of(sources_.all[s])) {
      strengths_[s] +=
          weight_in(sources_.all[s], sources_.all[part.source]) * strengths_[part.source];
    }
  }
  choose_orders_of_pairs(first, end);
  for (int s = end - 1; s >= sources_.first_derived; --s) pass_orders_to_parts(s);
}

void FarField::choose_orders(std::span<const double> strengths, double velocity_error,
                             double spin_error) {
  if (std::ssize(strengths) != sources_.first_remote) {
    throw std::invalid_argument("there must be a strength for each own cell");
  }
  stage_ = Stage::new_product;
  allowance_ = {finite_log(velocity_error), finite_log(spin_error)};
  strengths_.assign(strengths.begin(), strengths.end());
  strengths_.resize(sources_.size());
  multipoles_.orders.assign(sources_.size(), 0);
  images_.orders.assign(sources_.size(), 0);
  locals_.orders.assign(targets_.cells.size(), 0);
  single_passes_ = true;
  choose_orders_of(0, first_deferred_);
  for (const auto& [cell, bound] : error_bounds_) {
    raise(multipoles_.orders[cell], bound.encoding(strengths_[cell], allowance_).order);
    single_passes_ &=
        bound.encoding(std::exp(kPassRounding) * strengths_[cell], allowance_).first_in_32_bits ==
        0;
  }
  for (int s = 0; s < sources_.first_remote; ++s) pass_orders_to_parts(s);
  stage_ = Stage::orders_chosen;
}

}  // namespace hpcartic::fmm
