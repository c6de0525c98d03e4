#include "fmm/far_field.hpp"

#include <omp.h>

#include <numeric>
#include <stdexcept>

#include "fmm/leaves.hpp"
#include "fmm/translate.hpp"

namespace hpcartic::fmm {
namespace {

// Below this many cells, waking the threads costs more than they save.
constexpr int kCellsForThreads = 8;

std::size_t term_count(int order) { return static_cast<std::size_t>(order) * order; }

void clear(const Expansion& expansion) {
  std::fill_n(expansion.terms, term_count(expansion.order), Quad{});
}

// A cell with no load must still compare with a budget of nothing.
float finite_log(double value) { return static_cast<float>(std::log(value + 1e-300)); }

void raise(std::uint8_t& order, int least) { order = std::max<int>(order, least); }

Expansion truncated(const Expansion& expansion, int order) {
  return {expansion.terms, std::min(order, expansion.order), expansion.scale};
}

std::span<const Vec3> points_of(const Tree& tree, const Cell& cell) {
  return std::span(tree.points).subspan(cell.first, cell.count);
}

// Calls `work(first, end)` on all threads for runs of the cells of a level. A run is long enough
// to fill vectors with translations of like order, and short enough to stay in the cache.
template <class F>
void for_runs(const Tree& tree, int level, F work) {
  const int first = tree.levels[level], end = tree.levels[level + 1];
  const int run = std::clamp((end - first) / (8 * omp_get_max_threads()), 2, 16);
#pragma omp parallel for schedule(dynamic) if (end - first >= kCellsForThreads)
  for (int start = first; start < end; start += run) work(start, std::min(start + run, end));
}

// A place in a list in which neighbours have like orders. Double precision comes first.
constexpr int kKeysPerPrecision = (kMaxOrder + 1) * (kMaxOrder + 1);

int sort_key(Orders orders) {
  const int along = orders.target % 2 == 0 ? orders.source : kMaxOrder - orders.source;
  return orders.single * kKeysPerPrecision + orders.target * (kMaxOrder + 1) + along;
}

}  // namespace

FarField::FarField(const Tree& own, const Tree& targets, const Sources& sources,
                   const Settings& settings, std::vector<std::vector<FarPair>>& pairs)
    : own_(own), targets_(targets), sources_(sources), settings_(settings), pairs_(pairs) {}

Expansion FarField::multipole(int source) {
  return multipoles_.at(source, sources_.all[source].extent.radius);
}

Expansion FarField::image(int source) {
  return images_.at(source, sources_.all[source].extent.radius);
}

Expansion FarField::local(int cell) { return locals_.at(cell, targets_.cells[cell].extent.radius); }

// Within a leaf, loads add up either like random numbers or to a net force, and a torque acts like
// a couple across the leaf. Above the leaves nothing is assumed to cancel.
std::vector<double> FarField::strengths(const double* loads, int width) const {
  std::vector<double> strengths(own_.cells.size());
  for (int c = static_cast<int>(own_.cells.size()) - 1; c >= 0; --c) {
    const Cell& cell = own_.cells[c];
    if (!cell.is_leaf()) {
      strengths[c] = strengths[cell.child] + strengths[cell.child + 1];
      continue;
    }
    for (int column = 0; column < width; column += 3) {
      Vec3 net;
      double squares = 0;
      for (std::size_t i = cell.first; i < std::size_t(cell.first + cell.count); ++i) {
        const double* row = loads + i * width + column;
        net = net + Vec3{row[0], row[1], row[2]};
        squares += square({row[0], row[1], row[2]});
      }
      const double lever = column == 0 ? 1 : cell.extent.radius / 4;
      strengths[c] += std::sqrt(std::max(squares, square(net))) / lever;
    }
  }
  return strengths;
}

void FarField::pass_orders_to_parts(int s) {
  const Source& source = sources_.all[s];
  for (const Part& part : sources_.parts_of(source)) {
    const double radius = sources_.all[part.source].extent.radius;
    raise(multipoles_.orders[part.source],
          order_of_part(multipoles_.orders[s], source.extent.radius, radius));
    if (source.kind == Source::with_image) {
      images_.orders[part.source] = multipoles_.orders[part.source];
    }
  }
}

std::vector<float> FarField::log_strengths(std::span<const double> of_cells) const {
  if (std::ssize(of_cells) != sources_.first_derived) {
    throw std::invalid_argument("there must be a strength for each own and each shared cell");
  }
  std::vector<double> strengths(of_cells.begin(), of_cells.end());
  for (int s = sources_.first_derived; s < sources_.size(); ++s) {
    const Source& source = sources_.all[s];
    double sum = 0;
    for (const Part& part : sources_.parts_of(source)) {
      // With its image a part is a dipole at most, and so weaker in a larger group.
      const Source& member = sources_.all[part.source];
      const double size = member.includes_image ? member.extent.radius / source.extent.radius : 1;
      sum += size * strengths[part.source];
    }
    strengths.push_back(source.kind == Source::with_image ? 2 * sum : sum);
  }
  std::vector<float> logs(strengths.size());
  std::ranges::transform(strengths, logs.begin(), finite_log);
  return logs;
}

const std::vector<Request>& FarField::choose_orders(std::span<const double> strengths,
                                                    double velocity_error, double spin_error) {
  const std::vector<float> logs = log_strengths(strengths);
  const Allowance allowance{finite_log(velocity_error), finite_log(spin_error)};
  const int cell_count = static_cast<int>(targets_.cells.size());
  multipoles_.orders.assign(sources_.size(), 0);
  images_.orders.assign(sources_.size(), 0);
  locals_.orders.assign(cell_count, 0);
  std::vector<bool> in_double(sources_.size());
#pragma omp parallel if (cell_count >= 256)
  {
    struct Need {
      std::uint8_t order[2] = {0, 0};  // of the source and of its image
      bool in_double = false;
    };
    std::vector<Need> needs(sources_.size());
#pragma omp for schedule(static, 32) nowait
    for (int c = 0; c < cell_count; ++c) {
      for (FarPair& pair : pairs_[c]) {
        pair.orders = fmm::choose_orders(pair.error, logs[pair.source], allowance);
        raise(needs[pair.source].order[pair.image], pair.orders.source);
        needs[pair.source].in_double |= !pair.orders.single;
        raise(locals_.orders[c], pair.orders.target);
      }
    }
#pragma omp critical
    for (int s = 0; s < sources_.size(); ++s) {
      raise(multipoles_.orders[s], std::max(needs[s].order[0], needs[s].order[1]));
      raise(images_.orders[s], needs[s].order[1]);
      if (needs[s].in_double) in_double[s] = true;
    }
  }
  for (int c = 1; c < cell_count; ++c) {
    const Cell &cell = targets_.cells[c], &parent = targets_.cells[cell.parent];
    raise(locals_.orders[c],
          order_of_part(locals_.orders[cell.parent], parent.extent.radius, cell.extent.radius));
  }
  for (int s = sources_.size() - 1; s >= sources_.first_derived; --s) {
    pass_orders_to_parts(s);
    if (!in_double[s]) continue;
    for (const Part& part : sources_.parts_of(sources_.all[s])) in_double[part.source] = true;
  }
  requests_.clear();
  for (int s = sources_.first_shared; s < sources_.first_derived; ++s) {
    requests_.push_back(Request::of(multipoles_.orders[s], in_double[s]));
  }
  return requests_;
}

// None of these sources may be a part of another.
void FarField::combine_parts(int first, int end) {
  std::vector<Translation> list;
  for (int s = first; s < end; ++s) {
    const Source& source = sources_.all[s];
    const Expansion sum = multipole(s);
    if (sum.order == 0 || source.part_count == 0) continue;
    clear(sum);
    for (const Part& part : sources_.parts_of(source)) {
      const Vec3 centre = sources_.all[part.source].extent.centre + part.shift;
      const Expansion real = multipole(part.source);
      list.push_back({truncated(real, sum.order), sum, source.extent.centre - centre});
      if (source.kind != Source::with_image) continue;
      const Expansion mirror = image(part.source);
      reflect(real, centre.z, mirror);
      list.push_back({truncated(mirror, sum.order), sum, source.extent.centre - mirrored(centre)});
    }
  }
  HPCARTIC_DISPATCH(translate)(list, Route::multipole_to_multipole, false);
}

std::vector<std::uint8_t> FarField::ascend(const double* loads, int width,
                                           std::span<const std::int64_t> cells,
                                           std::span<const Request> requests) {
  if (std::ssize(multipoles_.orders) != sources_.size()) {
    throw std::invalid_argument("the orders must be chosen first");
  }
  for (std::size_t i = 0; i < cells.size(); ++i) {
    if (cells[i] < 0 || cells[i] >= sources_.first_shared || requests[i].order() > kMaxOrder) {
      throw std::invalid_argument("a cell or an order is out of range");
    }
    raise(multipoles_.orders[cells[i]], requests[i].order());
  }
  for (int s = 0; s < sources_.first_shared; ++s) pass_orders_to_parts(s);
  multipoles_.allocate();
  images_.allocate();

  for (int level = own_.level_count() - 1; level >= 0; --level) {
    for_runs(own_, level, [&](int first, int end) {
      combine_parts(first, end);
      for (int c = first; c < end; ++c) {
        const Cell& cell = own_.cells[c];
        if (cell.is_leaf() && multipoles_.orders[c] > 0) {
          HPCARTIC_DISPATCH(expand_blobs)(points_of(own_, cell),
                                          loads + std::size_t(cell.first) * width, width,
                                          settings_.blob_radius, cell.extent.centre, multipole(c));
        }
        reflect(multipole(c), cell.extent.centre.z, image(c));
      }
    });
  }

  std::vector<std::uint8_t> parcels(total_bytes(requests));
  std::uint8_t* parcel = parcels.data();
  for (std::size_t i = 0; i < cells.size(); parcel += requests[i++].bytes()) {
    pack(multipole(static_cast<int>(cells[i])).terms, requests[i], parcel);
  }
  return parcels;
}

void FarField::receive(std::span<const std::uint8_t> parcels) {
  if (parcels.size() != total_bytes(requests_)) {
    throw std::invalid_argument("these are not the multipoles that were requested");
  }
  const std::uint8_t* parcel = parcels.data();
  for (int i = 0; i < std::ssize(requests_); parcel += requests_[i++].bytes()) {
    unpack(parcel, requests_[i], multipole(sources_.first_shared + i).terms);
  }
  for (int s = sources_.first_derived; s < sources_.size(); ++s) combine_parts(s, s + 1);
#pragma omp parallel for schedule(dynamic, 16) if (sources_.size() - sources_.first_shared >= 256)
  for (int s = sources_.first_shared; s < sources_.size(); ++s) {
    reflect(multipole(s), sources_.all[s].extent.centre.z, image(s));
  }
}

void FarField::form_locals(int first, int end) {
  thread_local std::vector<Translation> list;
  list.clear();
  std::vector<int> places(2 * kKeysPerPrecision + 1);
  for (int c = first; c < end; ++c) {
    const Cell& cell = targets_.cells[c];
    clear(local(c));
    for (const FarPair& pair : pairs_[c]) ++places[sort_key(pair.orders) + 1];
    if (c == 0 || locals_.orders[cell.parent] == 0) continue;
    const Expansion from = local(cell.parent);
    list.push_back({from, truncated(local(c), from.order),
                    cell.extent.centre - targets_.cells[cell.parent].extent.centre});
  }
  const auto translate = HPCARTIC_DISPATCH(translate);
  translate(list, Route::local_to_local, false);

  std::partial_sum(places.begin(), places.end(), places.begin());
  const int in_double = places[kKeysPerPrecision];
  list.resize(places.back());
  for (int c = first; c < end; ++c) {
    for (const FarPair& pair : pairs_[c]) {
      const Vec3 centre = sources_.all[pair.source].extent.centre + pair.shift;
      list[places[sort_key(pair.orders)]++] = {
          truncated(pair.image ? image(pair.source) : multipole(pair.source), pair.orders.source),
          truncated(local(c), pair.orders.target),
          targets_.cells[c].extent.centre - (pair.image ? mirrored(centre) : centre), pair.weight};
    }
  }
  translate(std::span(list).first(in_double), Route::multipole_to_local, false);
  translate(std::span(list).subspan(in_double), Route::multipole_to_local, true);
}

void FarField::descend(std::span<const std::uint8_t> parcels, int width, double* velocities) {
  receive(parcels);
  locals_.allocate();
  for (int level = 0; level < targets_.level_count(); ++level) {
    for_runs(targets_, level, [&](int first, int end) {
      form_locals(first, end);
      for (int c = first; c < end; ++c) {
        const Cell& cell = targets_.cells[c];
        if (!cell.is_leaf() || locals_.orders[c] == 0) continue;
        HPCARTIC_DISPATCH(evaluate_local)(local(c), cell.extent.centre, points_of(targets_, cell),
                                          settings_.target_radius, width,
                                          velocities + std::size_t(cell.first) * width);
      }
    });
  }
}

}  // namespace hpcartic::fmm
