#include "solver/dense_solver.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <utility>

#include "solver/batch.hpp"
#include "solver/small_copies.hpp"

namespace hpcartic::solver {
namespace {

constexpr double kLeastGain = 4;  // of a pass; a good one gains five digits
constexpr int kMostPasses = 12;
constexpr double kDoubtPerError = 1e3;  // a correction's doubt over its usual error

// Adds sum_k w_k h_(k-1), where w minimises |h_0 - sum_k w_k h_k| over k >= 1. An entry that newer
// ones give to within its noise is left out.
void add_prediction(std::span<const double* const> history, std::size_t size, double noise,
                    double* prediction) {
  if (history.size() == 1) add(1, {history[0], size}, prediction);
  if (history.size() <= 1) return;
  // They are in memory, and one stream alone would wait for it.
  for (std::size_t i = 0; i < size; i += 8) {
    for (const double* entry : history) __builtin_prefetch(entry + i, 0, 2);
  }
  Numbers basis, triangle, parts(history.size()), rest;
  basis.reserve(history.size() * size);
  std::vector<const double*> successors;
  for (std::size_t k = 1; k < history.size(); ++k) {
    const std::int64_t rank = std::ssize(successors);
    rest.assign(history[k], history[k] + size);
    const double whole = norm(rest);
    orthogonalise(basis.data(), rank, rest, parts.data());
    parts[rank] = norm(rest);
    if (!(parts[rank] > noise * whole)) continue;
    basis.resize((rank + 1) * size);
    add(1 / parts[rank], rest, &basis[rank * size]);
    triangle.insert(triangle.end(), parts.begin(), parts.begin() + rank + 1);
    successors.push_back(history[k - 1]);
  }
  rest.assign(history[0], history[0] + size);
  orthogonalise(basis.data(), std::ssize(successors), rest, parts.data());
  substitute_back(triangle.data(), std::ssize(successors), parts.data());
  for (std::size_t k = 0; k < successors.size(); ++k) {
    add(parts[k], {successors[k], size}, prediction);
  }
}

// A vector on its way to the solution for one right-hand side.
class Refinement {
 public:
  Refinement(const DenseSystem& system, const Elimination& elimination, PairSums& mobility,
             const DenseGoal& goal, const double* rhs, double* x)
      : system_(system),
        mobility_(mobility),
        goal_(goal),
        rhs_(rhs, rhs + system.size()),
        x_(x),
        flow_(system.loads()) {
    for (std::int64_t row = 0; row < system.links.count; ++row) {
      if (!elimination.keeps(row)) dropped_.push_back(system.loads() + system.modes() + row);
    }
    for (const std::int64_t i : dropped_) rhs_[i] = 0;
    report.dropped_rows = !dropped_.empty();
    residual = rhs_;
    rhs_norm_ = residual_norm_ = norm(rhs_);
    std::fill_n(x, system.size(), 0.0);
  }

  bool is_trivial() const { return rhs_norm_ == 0; }
  double target() const { return goal_.aim * scale_; }

  // Finds the true residual, and tells whether to go on.
  bool measure() {
    mobility_.multiply(x_, flow_.data());
    system_.multiply(x_, flow_.data(), residual.data());
    std::ranges::transform(rhs_, residual, residual.begin(), std::minus());
    for (const std::int64_t i : dropped_) residual[i] = 0;
    const double before = std::exchange(residual_norm_, norm(residual));
    const double noise = kRoundOff * (rhs_norm_ + norm({x_, rhs_.size()}));
    scale_ = std::min(rhs_norm_, std::max(norm(flow_), noise / goal_.tolerance));
    report.residual = residual_norm_ / scale_;
    ++report.products;
    const bool is_met = report.residual <= goal_.aim ||
                        (residual_norm_ <= noise && report.residual <= goal_.tolerance);
    const bool gains = ++passes_ == 1 || kLeastGain * residual_norm_ < before;
    return !is_met && gains && passes_ < kMostPasses && std::isfinite(residual_norm_);
  }

  // Takes the word of a correction that is too small for its rounding to matter.
  bool accepts(const Reflections::Correction& correction) {
    const double most_doubt = std::min(goal_.tolerance / 2, kDoubtPerError * goal_.aim);
    if (!(correction.residual <= target() && correction.doubt <= most_doubt * scale_)) return false;
    report.residual = correction.residual / scale_;
    return true;
  }

  Numbers residual;
  DenseReport report;

 private:
  const DenseSystem& system_;
  PairSums& mobility_;
  const DenseGoal& goal_;
  Numbers rhs_;
  double* x_;
  Numbers flow_;
  std::vector<std::int64_t> dropped_;
  double rhs_norm_, residual_norm_, scale_ = 0;
  int passes_ = 0;
};

}  // namespace

// One system, with the factors that its solves have needed so far.
class DenseSolver::Copy {
 public:
  Copy(const DenseSolver& solver, std::int64_t number)
      : lapack_(solver.lapack_),
        method_(solver.method_),
        system_(solver.copies_[number]),
        mobility_(system_) {
    if (!method_.at_rest) return;
    const model::Pose* poses = solver.copies_.poses + number * system_.bodies;
    reflections_.emplace(lapack_, system_, *method_.at_rest, poses);
  }

  DenseReport solve(const DenseGoal& goal, const double* rhs, const WarmStart& warm, double* x) {
    int spent = 0;
    if (reflections_) {
      const DenseReport report = reflect(goal, rhs, warm, x);
      if (report.residual <= std::min(goal.tolerance, kNearEnough * goal.aim)) return report;
      std::fill_n(warm.disturbance, system_.loads(), 0.0);
      spent = report.products;
    }
    DenseReport report = eliminate(goal, rhs, x);
    report.products += spent;
    return report;
  }

 private:
  // Where reflections stall so near to the aim, round-off would stop an elimination too.
  static constexpr double kNearEnough = 100;

  DenseReport reflect(const DenseGoal& goal, const double* rhs, const WarmStart& warm, double* x) {
    const std::size_t loads = system_.loads();
    double* disturbance = warm.disturbance;
    std::fill_n(disturbance, loads, 0.0);
    if (!reflections_->is_regular()) return {HUGE_VAL};
    Refinement refinement(system_, *reflections_, mobility_, goal, rhs, x);
    if (refinement.is_trivial()) return refinement.report;
    add_prediction(warm.history, loads, goal.aim, disturbance);
    reflections_->from_bodies(disturbance);
    add(-1, {disturbance, loads}, refinement.residual.data());
    reflections_->solve(refinement.residual.data(), x);
    for (int left = method_.most_reflections; refinement.measure();) {
      if (left == 0) return {HUGE_VAL, refinement.report.products};
      const auto correction = reflections_->correct(mobility_, refinement.residual,
                                                    refinement.target(), left, x, disturbance);
      left -= correction.iterations;
      refinement.report.products += correction.iterations;
      if (refinement.accepts(correction)) break;
    }
    reflections_->to_bodies(disturbance);
    return refinement.report;
  }

  DenseReport eliminate(const DenseGoal& goal, const double* rhs, double* x) {
    if (!elimination_) {
      elimination_ =
          (method_.all_beads ? eliminate_beads : eliminate_by_cholesky)(lapack_, system_);
    }
    if (!elimination_->is_regular()) return {HUGE_VAL};
    Refinement refinement(system_, *elimination_, mobility_, goal, rhs, x);
    if (refinement.is_trivial()) return refinement.report;
    Numbers correction(system_.size());
    do {
      elimination_->solve(refinement.residual.data(), correction.data());
      add(1, correction, x);
    } while (refinement.measure());
    return refinement.report;
  }

  const Lapack& lapack_;
  const DenseMethod& method_;
  DenseSystem system_;
  PairSums mobility_;
  std::optional<Reflections> reflections_;
  std::unique_ptr<Elimination> elimination_;
};

DenseSystem DenseCopies::operator[](std::int64_t copy) const {
  DenseSystem system = first;
  system.blobs.positions += 3 * first.blobs.blobs * copy;
  system.rigid.arms += first.rigid.count * copy;
  if (first.drag) system.drag += 36 * first.bodies * copy;
  system.links.entries += 12 * first.links.count * copy;
  system.compliance += first.links.count * copy;
  system.floor = floors[copy];
  return system;
}

DenseSolver::DenseSolver(const Lapack& lapack, const DenseMethod& method, const DenseCopies& copies)
    : lapack_(lapack), method_(method), copies_(copies) {
  if (copies.count == 1) lone_ = std::make_unique<Copy>(*this, 0);
}

DenseSolver::~DenseSolver() = default;

DenseReport DenseSolver::solve(const DenseGoal& goal, const Starts& starts, const double* rhs,
                               const WarmStart& warm, double* solution) {
  const DenseSystem& system = copies_.first;
  const std::int64_t size = system.size();
  const Starts lengths{system.loads(), system.modes(), system.links.count};
  std::vector<DenseReport> reports(copies_.count, {HUGE_VAL});
  if (method_.all_beads && !system.drag && suits_lanes(copies_.count, system.rigid.count)) {
    HPCARTIC_DISPATCH(solve_beads_in_lanes)(copies_, goal, starts, rhs, solution, reports.data());
  }
  const auto solve_copy = [&](std::int64_t copy, double* own_rhs) {
    if (reports[copy].residual <= goal.tolerance) return;
    const auto for_each_run = [&](auto action) {
      for (std::int64_t k = 0, own = 0; k < 3; own += lengths[k++]) {
        action(starts[k] + copy * lengths[k], own, lengths[k]);
      }
    };
    const std::int64_t first_load = starts[0] + copy * lengths[0];
    std::vector<const double*> history(warm.history.begin(), warm.history.end());
    for (const double*& entry : history) entry += first_load;
    const WarmStart own_warm{history, warm.disturbance ? warm.disturbance + first_load : nullptr};
    double* x = own_rhs + size;
    std::fill_n(x, size, 0.0);
    for_each_run([&](auto at, auto own, auto n) { std::copy_n(rhs + at, n, own_rhs + own); });
    reports[copy] = lone_ ? lone_->solve(goal, own_rhs, own_warm, x)
                          : Copy(*this, copy).solve(goal, own_rhs, own_warm, x);
    for_each_run([&](auto at, auto own, auto n) { std::copy_n(x + own, n, solution + at); });
  };
  for_each_item<double>(copies_.count, 1e4 + 10.0 * size * size, 2 * size, solve_copy);

  DenseReport worst;
  for (const DenseReport& report : reports) {
    worst.residual =
        std::max(worst.residual, std::isnan(report.residual) ? HUGE_VAL : report.residual);
    worst.products = std::max(worst.products, report.products);
    worst.dropped_rows |= report.dropped_rows;
  }
  return worst;
}

}  // namespace hpcartic::solver
