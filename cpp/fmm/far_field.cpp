// The upward and downward passes, at the orders that far_field_orders.cpp chooses.
#include "fmm/far_field.hpp"

#include <omp.h>

#include <algorithm>
#include <numeric>
#include <stdexcept>

#include "fmm/leaves.hpp"
#include "fmm/translate.hpp"
#include "threads/first_error.hpp"

namespace hpcartic::fmm {
namespace {

void clear(const Expansion& expansion) {
  std::fill_n(expansion.terms, term_count(expansion.order), Quad{});
}

LeafBlobs blobs_of(const Tree& tree, const Cell& cell) {
  return {std::span(tree.points).subspan(cell.first, cell.count), cell.extent.centre,
          cell.extent.blob_radius, tree.radii_from(cell.first)};
}

// Calls `work(first, end)` on all threads for runs of cells, some four for each thread.
template <class F>
void for_runs(int first, int end, int longest, F work) {
  const int run = std::clamp((end - first) / (4 * omp_get_max_threads()), 4, longest);
  FirstError error;
#pragma omp parallel for schedule(dynamic) if (end - first > run)
  for (int start = first; start < end; start += run) {
    error.guard([&] { work(start, std::min(start + run, end)); });
  }
  error.rethrow();
}

template <class F>
void for_runs(const Tree& tree, int level, F work) {
  for_runs(tree.levels[level], tree.levels[level + 1], 16, work);
}

// A place in a list in which neighbours have like orders, all below `limit`. Those that need
// double precision come first.
int sort_key(Orders orders, int limit) {
  const int along = orders.target % 2 == 0 ? orders.source : limit - 1 - orders.source;
  return ((orders.in_double == 0) * limit + orders.target) * limit + along;
}

}  // namespace

FarField::FarField(const Tree& own, const Tree& targets, const Sources& sources,
                   std::vector<std::vector<FarPair>>& pairs)
    : own_(own),
      targets_(targets),
      sources_(sources),
      pairs_(pairs),
      first_deferred_(sources.first_remote < sources.first_derived ? sources.first_remote
                                                                   : sources.size()) {}

Expansion FarField::multipole(int source) {
  return multipoles_.at(source, sources_.all[source].extent.radius);
}

Expansion FarField::image(int source) {
  return images_.at(source, sources_.all[source].extent.radius);
}

Expansion FarField::local(int cell) { return locals_.at(cell, targets_.cells[cell].extent.radius); }

void FarField::form_image(int source) {
  reflect(multipole(source), sources_.all[source].extent.centre.z, image(source));
}

// None of these sources may be a part of another.
void FarField::m2m(int first, int end, bool single) {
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
  HPCARTIC_DISPATCH(translate)(list, Operator::m2m, single ? 0 : kMaxOrder);
}

void FarField::upward_pass(const double* loads, int width) {
  if (stage_ != Stage::orders_chosen)
    throw std::invalid_argument("the orders must be chosen first");
  multipoles_.allocate(first_deferred_);
  images_.allocate(first_deferred_);
  for (int level = own_.level_count() - 1; level >= 0; --level) {
    for_runs(own_, level, [&](int first, int end) {
      m2m(first, end, single_passes_);
      for (int c = first; c < end; ++c) {
        const Cell& cell = own_.cells[c];
        if (cell.is_leaf() && multipoles_.orders[c] > 0) {
          HPCARTIC_DISPATCH(p2m)(blobs_of(own_, cell), loads + std::size_t(cell.first) * width,
                                 width, multipole(c), single_passes_);
        }
        form_image(c);
      }
    });
  }
  stage_ = Stage::multipoles_formed;
}

void FarField::form_derived() {
  for (int first = sources_.first_derived; first < sources_.size();) {
    const int end = sources_.end_of_batch(first);
    // A cell and its image cancel, so their sums are always in double precision.
    m2m(first, end, single_passes_ && !sources_.all[first].includes_image);
    for (; first < end; ++first) form_image(first);
  }
}

void FarField::l2l(int first, int end) {
  std::vector<Translation> list;
  for (int c = first; c < end; ++c) {
    const Cell& cell = targets_.cells[c];
    if (c == 0 || locals_.orders[cell.parent] == 0) continue;
    const Expansion from = local(cell.parent);
    list.push_back({from, truncated(local(c), from.order),
                    cell.extent.centre - targets_.cells[cell.parent].extent.centre});
  }
  HPCARTIC_DISPATCH(translate)(list, Operator::l2l, single_passes_ ? 0 : kMaxOrder);
}

void FarField::m2l(int first, int end) {
  const auto for_pairs = [&](auto visit) {
    for (int c = first; c < end; ++c) std::ranges::for_each(pairs_[c], visit, &FarPair::orders);
  };
  int limit = 1, split = 0;
  for_pairs([&](Orders orders) {
    limit = std::max({limit, orders.source + 1, orders.target + 1});
    split = std::max<int>(split, orders.in_double);
  });
  std::vector<int> places(2 * limit * limit + 1);
  for_pairs([&](Orders orders) { ++places[sort_key(orders, limit) + 1]; });
  std::partial_sum(places.begin(), places.end(), places.begin());
  const int in_double = places[limit * limit], count = places.back();

  thread_local std::vector<Translation> storage;
  if (std::ssize(storage) < count) storage.resize(count);
  const std::span list(storage.data(), count);
  for (int c = first; c < end; ++c) {
    const Expansion to = local(c);
    clear(to);
    for (const FarPair& pair : pairs_[c]) {
      const Vec3 centre = sources_.all[pair.source].extent.centre + pair.shift;
      list[places[sort_key(pair.orders, limit)]++] = {
          truncated(pair.image ? image(pair.source) : multipole(pair.source), pair.orders.source),
          truncated(to, pair.orders.target),
          targets_.cells[c].extent.centre - (pair.image ? mirrored(centre) : centre), pair.weight};
    }
  }
  const auto translate = HPCARTIC_DISPATCH(translate);
  translate(list.first(in_double), Operator::m2l, split);
  translate(list.subspan(in_double), Operator::m2l, 0);
}

void FarField::downward_pass(std::span<const std::uint8_t> message, int width, double* velocities) {
  if (stage_ != Stage::multipoles_formed)
    throw std::invalid_argument("the upward pass must come first");
  receive(message);
  form_derived();
  for (int c = 1; c < std::ssize(targets_.cells); ++c) {
    const Cell &cell = targets_.cells[c], &parent = targets_.cells[cell.parent];
    const int order =
        order_of_part(locals_.orders[cell.parent], parent.extent.radius, cell.extent.radius);
    locals_.orders[c] = std::max<int>(locals_.orders[c], order);
  }
  locals_.allocate(targets_.cells.size());
  // M2L needs no order among the levels. Long runs fill vectors with like translations.
  for_runs(0, static_cast<int>(targets_.cells.size()), 64,
           [&](int first, int end) { m2l(first, end); });
  for (int level = 0; level < targets_.level_count(); ++level) {
    for_runs(targets_, level, [&](int first, int end) {
      l2l(first, end);
      for (int c = first; c < end; ++c) {
        const Cell& cell = targets_.cells[c];
        if (!cell.is_leaf() || locals_.orders[c] == 0) continue;
        HPCARTIC_DISPATCH(l2p)(local(c), blobs_of(targets_, cell), width,
                               velocities + std::size_t(cell.first) * width, single_passes_);
      }
    });
  }
}

}  // namespace hpcartic::fmm
