// The multipoles that a far field needs from other ranks, and those that it gives them.
#include <stdexcept>

#include "fmm/far_field.hpp"

namespace hpcartic::fmm {

std::vector<ErrorBound> FarField::remote_error_bounds() {
  if (first_deferred_ == sources_.size()) return {};
  std::vector<ErrorBound> deferred(sources_.size() - first_deferred_);
  for (const std::vector<FarPair>& list : pairs_) {
    for (const FarPair& pair : list) {
      if (pair.source >= first_deferred_)
        deferred[pair.source - first_deferred_].include(pair.error);
    }
  }
  for (int s = sources_.size() - 1; s >= sources_.first_derived; --s) {
    const Source& whole = sources_.all[s];
    if (deferred[s - first_deferred_].is_empty()) continue;
    for (const Part& part : sources_.parts_of(whole)) {
      const Source& member = sources_.all[part.source];
      ErrorBound& bound = part.source < first_deferred_ ? error_bounds_[part.source]
                                                        : deferred[part.source - first_deferred_];
      bound.include(deferred[s - first_deferred_].of_part(
          whole.extent.radius, member.extent.radius, whole.part_count * weight_in(whole, member)));
    }
  }
  deferred.resize(sources_.first_derived - first_deferred_);
  awaited_.clear();
  for (int i = 0; i < std::ssize(deferred); ++i) {
    if (!deferred[i].is_empty()) awaited_.push_back(first_deferred_ + i);
  }
  return deferred;
}

void FarField::add_error_bounds(std::span<const std::int64_t> cells,
                                std::span<const ErrorBound> bounds) {
  for (std::size_t i = 0; i < cells.size(); ++i) {
    if (cells[i] < 0 || cells[i] >= sources_.first_remote) {
      throw std::invalid_argument("a cell is out of range");
    }
    error_bounds_[cells[i]].include(bounds[i]);
  }
}

std::vector<std::uint8_t> FarField::pack(std::span<const std::int64_t> cells,
                                         std::span<const ErrorBound> bounds) {
  if (stage_ != Stage::multipoles_formed)
    throw std::invalid_argument("the upward pass must come first");
  std::vector<std::uint8_t> message;
  for (std::size_t i = 0; i < cells.size(); ++i) {
    if (!error_bounds_.contains(cells[i])) throw std::invalid_argument("a cell has no error bound");
    const double strength = strengths_[cells[i]];
    fmm::pack(multipole(static_cast<int>(cells[i])), strength,
              bounds[i].encoding(strength, allowance_), message);
  }
  return message;
}

void FarField::receive(std::span<const std::uint8_t> message) {
  const std::vector<PackedMultipole> packed = split_message(message, awaited_.size());
  if (first_deferred_ == sources_.size()) return;
  for (std::size_t i = 0; i < packed.size(); ++i) strengths_[awaited_[i]] = packed[i].strength;
  choose_orders_of(first_deferred_, sources_.size());
  // Remote cells keep the orders that they come with, which follow from the error bounds.
  std::fill(&multipoles_.orders[first_deferred_],
            multipoles_.orders.data() + sources_.first_derived, 0);
  for (std::size_t i = 0; i < packed.size(); ++i) {
    multipoles_.orders[awaited_[i]] = packed[i].encoding.order;
  }
  for (int s = first_deferred_; s < sources_.first_derived; ++s) {
    images_.orders[s] = std::min(images_.orders[s], multipoles_.orders[s]);
  }
  multipoles_.allocate_rest();
  images_.allocate_rest();
#pragma omp parallel for schedule(dynamic, 16) if (packed.size() >= 256)
  for (std::size_t i = 0; i < packed.size(); ++i) {
    packed[i].unpack(multipole(awaited_[i]).terms);
    form_image(awaited_[i]);  // while it is in the cache
  }
}

}  // namespace hpcartic::fmm
