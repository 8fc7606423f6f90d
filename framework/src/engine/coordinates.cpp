#include "engine/coordinates.hpp"

#include <utility>

#include "engine/jacobian.hpp"

namespace unmix::internal {
namespace {

/// Follows Newton's `move` from x. An entry that reaches zero is pinned there, and the rest of the move is bent to
/// suit. A pin takes wwᵀ/wⱼ off H⁻¹, where w is its column, so it costs one solve and no new factor.
Vector pinned_move(const Cholesky& hessian, const Vector& x, Vector move) {
  Vector at = x;
  std::vector<Vector> taken_off;
  while (std::ssize(taken_off) <= x.size() / 2) {
    Index blocker = -1;
    double length = 1;
    for (Index j = 0; j < x.size(); ++j) {
      if (at[j] * (at[j] + length * move[j]) < 0) length = -at[j] / move[j], blocker = j;
    }
    at = (at.array() == 0).select(0, at + length * move);
    if (blocker < 0) break;
    at[blocker] = 0;
    Vector w = Vector::Unit(x.size(), blocker);
    hessian.solve(w);
    for (const Vector& earlier : taken_off) w -= earlier[blocker] * earlier;
    if (!(w[blocker] > 0)) break;
    move = (1 - length) * (move - move[blocker] / w[blocker] * w);
    taken_off.emplace_back(w / std::sqrt(w[blocker]));
  }
  return at - x;
}

}  // namespace

void Coordinates::add(const Indices& entries) {
  columns_.add(doubles_of(entries, width_));
  entries_.insert(entries_.end(), entries.begin(), entries.end());
  find_steps();
}

void Coordinates::update(const RankTwo& change) {
  columns_.update(change);
  steps_.clear();
  find_steps();
}

void Coordinates::find_steps() {
  for (Index i = std::ssize(steps_) * width_; i < gram_.rows(); i += width_) {
    // The greater eigenvalue of a complex entry's block bounds its curvature.
    const Index last = i + width_ - 1;
    const double spread = width_ == 1 ? 0 : std::hypot((gram_(i, i) - gram_(last, last)) / 2, gram_(i, last));
    const double curvature = (gram_(i, i) + gram_(last, last)) / 2 + spread;
    steps_.push_back(curvature > 1e-300 ? 1 / curvature : 0);
  }
}

double Coordinates::long_step() const {
  const double trace = gram_.trace();
  return trace > 0 ? 2 * static_cast<double>(gram_.rows()) / trace : 1;
}

void Coordinates::load(const Vector& u, const Vector& z) {
  u_ = u(places_);
  force_ = z(places_);
  balanced_ = force_;
}

void Coordinates::store(Vector& u, Vector& residual) const {
  for (Index i = 0; i < u_.size(); ++i) {
    if (u_[i] != u[places_[i]]) residual -= (u_[i] - u[places_[i]]) * columns_.column(i);
    u[places_[i]] = u_[i];
  }
}

/// Returns the sum of the squared forces that it balanced.
double Coordinates::sweep(double level, bool support_only) {
  double imbalance = 0;
  support_size_ = 0;
  for (Index k = 0; k < std::ssize(entries_); ++k) {
    const Index first = k * width_;
    if (support_only && is_zero(&u_[first], width_)) continue;
    const double step = steps_[k];
    std::array<double, 2> x{};
    std::array<double, 2> t{};
    for (Index part = 0; step > 0 && part < width_; ++part) x[part] = u_[first + part] + step * force_[first + part];
    term_.threshold_at(entries_[k], x.data(), step > 0 ? step * level : 1, t.data());
    support_size_ += is_zero(t.data(), width_) ? 0 : 1;
    for (Index part = 0; part < width_; ++part) {
      const double move = t[part] - std::exchange(u_[first + part], t[part]);
      if (step == 0) continue;
      balanced_[first + part] = (x[part] - t[part]) / step;
      if (move == 0) continue;
      imbalance += square(std::max(std::abs(move) - 8 * rounding * std::abs(x[part]), 0.0) / step);
      with_wide_vectors([force = force_.data(), column = &gram_(0, first + part), size = force_.size(), move] {
        for (Index i = 0; i < size; ++i) force[i] -= move * column[i];
      });
    }
  }
  return imbalance;
}

/// Entries that would pass through zero stop there. Returns whether the move lowered J, and so was made.
bool Coordinates::try_move(const Indices& free, const Vector& move, const Matrix& gram, double level) {
  const Indices places = doubles_of(free, width_);
  const Vector from = u_(places);
  Vector to = from + move;
  double rise = 0;
  double size = 0;
  for (Index k = 0; k < std::ssize(free); ++k) {
    auto entry = to.segment(k * width_, width_);
    const auto old = from.segment(k * width_, width_);
    if (entry.dot(old) <= 1e-9 * old.squaredNorm()) entry.setZero();
    const double before = level * term_.value_at(entries_[free[k]], old.data());
    rise += level * term_.value_at(entries_[free[k]], entry.data()) - before;
    size += std::abs(before);
  }
  const Vector made = to - from;
  const Vector pushed = inner_product(gram, made);
  rise += made.dot(pushed - 2 * force_(places));
  if (!(rise <= 8 * rounding * size)) return false;
  u_(places) = to;
  for (Index i = 0; i < made.size(); ++i) force_ -= made[i] * gram_.col(places[i]);
  return true;
}

void Coordinates::newton_step(double level) {
  Indices free;
  std::vector<EntrySlopes> slopes;
  for (Index k = 0; k < std::ssize(entries_); ++k) {
    const Index first = k * width_;
    if (is_zero(&u_[first], width_) || steps_[k] == 0) continue;
    const Index last = first + width_ - 1;
    const std::array<double, 2> x{u_[first] + steps_[k] * balanced_[first], u_[last] + steps_[k] * balanced_[last]};
    const EntrySlopes found = threshold_slopes(term_, entries_[k], x.data(), &u_[first], steps_[k] * level);
    if (!(found.along > 1e-7)) continue;  // held by a kink
    free.push_back(k);
    slopes.push_back(found);
  }
  // A threshold with step s and slope J comes from a stiffness (1/J − 1)/s.
  EntryMatrix stiffness(std::ssize(free), width_);
  for (Index i = 0; i < std::ssize(free); ++i) {
    const double step = steps_[free[i]];
    stiffness.add(i, &u_[free[i] * width_], (1 / slopes[i].along - 1) / step,
                  width_ == 2 ? (1 / slopes[i].across - 1) / step : 0);
  }
  const Indices places = doubles_of(free, width_);
  const Matrix gram = gram_(places, places);
  Cholesky cholesky;
  for (double damping = 1e-12;; damping *= 100) {
    if (damping > 2) return;
    Matrix hessian = gram;
    hessian.diagonal() *= 1 + damping;
    stiffness.add_blocks_to(hessian);
    if (cholesky.factor(std::move(hessian))) break;
  }
  Vector move = force_(places) - balanced_(places);
  cholesky.solve(move);

  double to_first_zero = 1;
  for (Index i = 0; i < std::ssize(free); ++i) {
    const auto entry = u_.segment(free[i] * width_, width_);
    const double inwards = -entry.dot(move.segment(i * width_, width_));
    if (inwards > 0) to_first_zero = std::min(to_first_zero, entry.squaredNorm() / inwards);
  }
  if (to_first_zero < 1 && width_ == 1 && term_.convex() &&
      try_move(free, pinned_move(cholesky, u_(places), move), gram, level))
    return;
  const std::array lengths{1.0, std::sqrt(to_first_zero), to_first_zero, to_first_zero / 4, to_first_zero / 32};
  for (std::size_t k = to_first_zero == 1 ? 2 : 0; k < lengths.size(); ++k) {
    if (try_move(free, lengths[k] * move, gram, level)) return;
  }
}

bool Coordinates::minimise(double level, double tol) {
  double work_since_newton = 0;
  bool support_only = false;
  for (int sweeps = 0; sweeps < 1000; ++sweeps) {
    if (sweeps % 16 == 15) Run::poll();
    const bool balanced = sweep(level, support_only) <= square(tol) * force_.squaredNorm();
    if (balanced && !support_only) return true;
    support_only = !balanced && sweeps % 8 != 7;
    // A Newton step is bought once the sweeps since the last have cost as much.
    const auto k = static_cast<double>(support_size_ * width_);
    work_since_newton += k * (static_cast<double>(force_.size()) + 200);
    if (balanced || work_since_newton < k * (600 + k * (6 + blocked_cost * k))) continue;
    newton_step(level);
    work_since_newton = 0;
  }
  return false;
}

double Coordinates::penalty() const {
  double sum = 0;
  for (Index k = 0; k < std::ssize(entries_); ++k) sum += term_.value_at(entries_[k], &u_[k * width_]);
  return sum;
}

void Coordinates::shake() {
  double least = penalty();
  for (const double level : {0.5, 2.0, 0.7, 1.4, 0.85, 1.2}) {
    const std::array before{u_, force_, balanced_};
    minimise(level, 1e-2);
    minimise(1, 1e-3);
    const double found = penalty();
    if (found - least - (before[1] + force_).dot(u_ - before[0]) < -1e-9 * std::abs(least)) {
      least = found;
    } else {
      std::tie(u_, force_, balanced_) = std::tuple_cat(before);
    }
  }
}

}  // namespace unmix::internal
