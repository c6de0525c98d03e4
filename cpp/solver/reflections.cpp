#include "solver/reflections.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "solver/packed.hpp"

namespace hpcartic::solver {
namespace {

// Past this fall of a residual, the rounding of the products would hide any more.
constexpr double kDeepestFall = 3e-7;
// The error of a product, for loads of norm 1 on blobs of radius 1. It also covers the shift that a
// block with coincident blobs gets.
constexpr double kProductError = 1e-4;
// Smaller bodies would leave most lanes empty if their pairs were taken body by body.
constexpr std::int64_t kBlobsForOwnSums = 8;
constexpr int kUsualIterations = 8;

void turn_in(const std::array<Vec3, 3>& axes, const double* from, std::int64_t count, double* to) {
  const auto [x, y, z] = axes;
  for (std::int64_t t = 0; t < count; ++t) {
    const Vec3 v = as_triples(from)[t];
    as_triples(to)[t] = {hpcartic::dot(x, v), hpcartic::dot(y, v), hpcartic::dot(z, v)};
  }
}

void turn_out(const std::array<Vec3, 3>& axes, const double* from, std::int64_t count, double* to) {
  const auto [x, y, z] = axes;
  for (std::int64_t t = 0; t < count; ++t) {
    const Vec3 v = as_triples(from)[t];
    as_triples(to)[t] = v.x * x + v.y * y + v.z * z;
  }
}

// GMRES's least-squares problem, which Givens rotations keep triangular.
class Hessenberg {
 public:
  explicit Hessenberg(double first_norm) : rhs_{first_norm} {}

  double residual() const { return std::abs(rhs_.back()); }

  // Takes a column down to its diagonal, and the entry below that.
  void append(std::span<double> column, double below) {
    for (std::size_t i = 0; i < turns_.size(); ++i) {
      const auto [cosine, sine] = turns_[i];
      const double upper = cosine * column[i] + sine * column[i + 1];
      column[i + 1] = cosine * column[i + 1] - sine * column[i];
      column[i] = upper;
    }
    const double length = std::sqrt(column.back() * column.back() + below * below);
    const auto [cosine, sine] = turns_.emplace_back(column.back() / length, below / length);
    column.back() = length;
    triangle_.insert(triangle_.end(), column.begin(), column.end());
    const double last = rhs_.back();
    rhs_.back() = cosine * last;
    rhs_.push_back(-sine * last);
  }

  Numbers solution() const {
    Numbers weights(rhs_.begin(), rhs_.end() - 1);
    substitute_back(triangle_.data(), std::ssize(weights), weights.data());
    return weights;
  }

 private:
  Numbers triangle_, rhs_;
  std::vector<std::pair<double, double>> turns_;
};

}  // namespace

BlockAtRest::BlockAtRest(const double* factor, std::int64_t loads, const double* mode_loads,
                         const double* resistance)
    : size_(loads + 6), stride_((size_ + 7) / 8 * 8), lines_(size_ * stride_ / 8) {
  constexpr std::int64_t kRowsAtOnce = 64;
  Numbers rows;
  for (std::int64_t first = 0; first < loads; first += kRowsAtOnce) {
    const std::int64_t count = std::min(kRowsAtOnce, loads - first);
    rows.assign(count * loads, 0.0);
    for (std::int64_t i = 0; i < count; ++i) rows[i * loads + first + i] = 1;
    HPCARTIC_DISPATCH(solve_packed<double>)({factor, 1, loads}, {rows.data(), count});
    for (std::int64_t i = 0; i < count; ++i) {
      for (std::int64_t j = 0; j < loads; ++j) entry(first + i, j) = rows[i * loads + j];
    }
  }
  for (int mode = 0; mode < 6; ++mode) {
    for (std::int64_t j = 0; j < loads; ++j) {
      entry(loads + mode, j) = entry(j, loads + mode) = mode_loads[mode * loads + j];
    }
    for (int j = 0; j < 6; ++j) entry(loads + mode, loads + j) = resistance[6 * mode + j];
  }
}

BodyBlocks::BodyBlocks(std::span<const std::shared_ptr<BlockAtRest>> blocks,
                       std::span<const std::int64_t> slots)
    : first_triples{0} {
  for (std::int64_t body = 0; body < std::ssize(blocks); ++body) {
    auto kind = std::ranges::find_if(kinds, [&](const Kind& k) { return k.block == blocks[body]; });
    if (kind == kinds.end()) kind = kinds.insert(kind, {blocks[body], {}});
    kind->bodies.push_back(body);
    if (body > 0) blob_ends.push_back(slots[first_triples.back()] / 2);
    first_triples.push_back(first_triples.back() + blocks[body]->loads() / 3);
  }
}

Reflections::Reflections(const Lapack& lapack, const DenseSystem& system, const BodyBlocks& blocks,
                         const model::Pose* poses)
    : system_(system),
      blocks_(blocks),
      rotations_(system.bodies),
      given_(system.loads() + system.modes()),
      held_(given_.size()),
      forces_(system.modes()) {
  Numbers mobility(36 * system.bodies);
  for (const auto& [block, bodies] : blocks.kinds) {
    for (const std::int64_t body : bodies) {
      const model::Pose& pose = poses[body];
      rotations_[body] = {pose.turn({1, 0, 0}), pose.turn({0, 1, 0}), pose.turn({0, 0, 1})};
      if (!invert_resistance(body, *block, &mobility[36 * body])) return;
    }
  }
  bodies_.emplace(lapack, system, std::move(mobility), 6);
}

// Gives (R + D)^-1 by Gauss-Jordan elimination, with R turned to the laboratory's frame.
bool Reflections::invert_resistance(std::int64_t body, const BlockAtRest& block, double* a) const {
  const MatrixView rows = block.rows(block.loads(), 6);
  double half[36];
  for (int i = 0; i < 6; ++i) {
    turn_out(rotations_[body], rows.entries + i * rows.stride + block.loads(), 2, a + 6 * i);
  }
  for (int i = 0; i < 36; ++i) half[i] = a[i % 6 * 6 + i / 6];
  turn_out(rotations_[body], half, 12, a);
  if (system_.drag) add(1, {system_.drag + 36 * body, 36}, a);
  for (int k = 0; k < 6; ++k) {
    if (!(a[7 * k] > 0)) return false;
    const double inverse = 1 / std::exchange(a[7 * k], 1.0);
    for (int j = 0; j < 6; ++j) a[6 * k + j] *= inverse;
    for (int i = 0; i < 6; ++i) {
      if (i == k) continue;
      const double weight = std::exchange(a[6 * i + k], 0.0);
      for (int j = 0; j < 6; ++j) a[6 * i + j] -= weight * a[6 * k + j];
    }
  }
  return true;
}

// lambda = M~^-1 (s + K U), and N^-1 U = C^T phi - f - K^T M~^-1 s.
void Reflections::solve(const double* rhs, double* solution) {
  const std::int64_t loads = system_.loads(), modes = system_.modes();
  double* velocities = solution + loads;
  // Calls `before` and `after` for each body, around the product with some rows of its block.
  const auto multiply = [&](bool by_motion, auto before, auto after) {
    double *given = given_.data(), *held = held_.data();
    for (const auto& [block, bodies] : blocks_.kinds) {
      const std::int64_t own = block->loads(), stride = own + 6, count = std::ssize(bodies);
      for (std::int64_t n = 0; n < count; ++n) before(bodies[n], own, given + n * stride);
      HPCARTIC_DISPATCH(add_row_products)
      (by_motion ? block->rows(own, 6) : block->rows(0, own), given, held, count, stride);
      for (std::int64_t n = 0; n < count; ++n) after(bodies[n], own, held + n * stride);
      given += count * stride;
      held += count * stride;
    }
  };

  std::ranges::fill(held_, 0.0);
  multiply(
      false,
      [&](std::int64_t body, std::int64_t own, double* slip) {
        turn_in(rotations_[body], rhs + 3 * blocks_.first_triples[body], own / 3, slip);
      },
      [&](std::int64_t body, std::int64_t own, const double* held) {
        turn_out(rotations_[body], held + own, 2, &forces_[6 * body]);
      });
  for (std::int64_t i = 0; i < modes; ++i) forces_[i] = -forces_[i] - rhs[loads + i];
  std::fill_n(velocities, modes, 0.0);
  bodies_->move(rhs + loads + modes, forces_.data(), velocities, velocities + modes);
  multiply(
      true,
      [&](std::int64_t body, std::int64_t, double* motion) {
        turn_in(rotations_[body], velocities + 6 * body, 2, motion);
      },
      [&](std::int64_t body, std::int64_t own, const double* held) {
        turn_out(rotations_[body], held, own / 3, solution + 3 * blocks_.first_triples[body]);
      });
}

// Gives (M - M~) lambda for what `solve` made of a right-hand side.
void Reflections::disturb(PairSums& mobility, const double* rhs, const double* solution,
                          double* flow) {
  if (!system_.blobs.wall && system_.blobs.blobs >= kBlobsForOwnSums * system_.bodies) {
    return mobility.multiply_between(blocks_.blob_ends, solution, flow);
  }
  mobility.multiply_roughly(solution, flow);
  motion_.resize(system_.loads());
  multiply(system_.rigid, as_triples(solution + system_.loads()), as_triples(motion_.data()));
  add(-1, motion_, flow);
  add(-1, {rhs, motion_.size()}, flow);
}

// With P the matrix that has M~ for M, A P^-1 v is v and the disturbance of P^-1 v.
Reflections::Correction Reflections::correct(PairSums& mobility, const Numbers& residual,
                                             double target, int most, double* x,
                                             double* disturbance) {
  const std::size_t size = system_.size(), loads = system_.loads();
  double length = norm(residual);
  Hessenberg hessenberg(length);
  target = std::max(target, kDeepestFall * length);
  Numbers basis, solutions, column, next = residual;
  basis.reserve(kUsualIterations * size);
  solutions.reserve(kUsualIterations * size);
  int count = 0;
  while (count < most && hessenberg.residual() > target) {
    basis.resize(++count * size);
    solutions.resize(count * size);
    double *vector = &basis[(count - 1) * size], *solution = &solutions[(count - 1) * size];
    add(1 / length, next, vector);
    solve(vector, solution);
    std::fill(next.begin() + loads, next.end(), 0.0);
    disturb(mobility, vector, solution, next.data());
    column.resize(count);
    orthogonalise(basis.data(), count, next, column.data());
    column.back() += 1;
    hessenberg.append(column, length = norm(next));
  }
  const Numbers weights = hessenberg.solution();
  std::ranges::fill(next, 0.0);
  for (int k = 0; k < count; ++k) {
    add(weights[k], {&solutions[k * size], size}, next.data());
    add(-weights[k], {&basis[k * size], loads}, disturbance);
  }
  add(1, next, x);
  return {count, hessenberg.residual(),
          kProductError * norm({next.data(), loads}) / mobility.least_radius()};
}

void Reflections::to_bodies(double* triples) const {
  for (std::int64_t body = 0; body < system_.bodies; ++body) {
    const std::int64_t first = blocks_.first_triples[body], end = blocks_.first_triples[body + 1];
    turn_in(rotations_[body], triples + 3 * first, end - first, triples + 3 * first);
  }
}

void Reflections::from_bodies(double* triples) const {
  for (std::int64_t body = 0; body < system_.bodies; ++body) {
    const std::int64_t first = blocks_.first_triples[body], end = blocks_.first_triples[body + 1];
    turn_out(rotations_[body], triples + 3 * first, end - first, triples + 3 * first);
  }
}

}  // namespace hpcartic::solver
