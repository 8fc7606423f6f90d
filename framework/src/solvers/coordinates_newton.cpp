/// Newton's step on the support of a working set.
#include "solvers/coordinates.hpp"
#include "solvers/jacobian.hpp"

namespace unmix::internal {

namespace tuning {
constexpr double damping_growth = 100;                          ///< each try costs a factor
constexpr double most_damping = 2;                              ///< beyond it, a Newton step is no better than a sweep
constexpr std::array newton_backtracking{1.0, 0.25, 1 / 32.0};  ///< shares of a step; each try costs a sweep
}  // namespace tuning

namespace {

/// Follows Newton's `move` from x. An entry that reaches zero is pinned there, and the rest of the move is bent to
/// suit. A pin takes wwᵀ/wⱼ off H⁻¹, where w is its column, so it costs one solve and no new factor.
Vector pinned_move(const Context& context, const Cholesky& hessian, const Vector& x, Vector move) {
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
    hessian.solve(context, w);
    for (const Vector& earlier : taken_off) w -= earlier[blocker] * earlier;
    if (!(w[blocker] > 0)) break;
    move = (1 - length) * (move - move[blocker] / w[blocker] * w);
    taken_off.emplace_back(w / std::sqrt(w[blocker]));
  }
  return at - x;
}

}  // namespace

/// Groups that would pass through zero stop there. Returns whether the move lowered J, and so was made.
bool Coordinates::try_move(const Indices& free, const Vector& move, const Matrix& gram, double level) {
  const Indices places = groups_.places(free);
  const Vector from = u_(places);
  Vector to = from + move;
  double rise = 0;
  double size = 0;
  const Groups moving = groups_.subset(free);
  for (Index k = 0; k < std::ssize(free); ++k) {
    auto group = moving.of(to, k);
    const auto old = moving.of(from, k);
    if (group.dot(old) <= tuning::negligible * old.squaredNorm()) group.setZero();
    const double before = level * part_.value_at(set_.members()[free[k]], old.data());
    rise += level * part_.value_at(set_.members()[free[k]], group.data()) - before;
    size += std::abs(before);
  }
  const Vector made = to - from;
  const Vector pushed = inner_product(context_, gram, made);
  rise += made.dot(pushed - 2 * force_(places));
  if (!(rise <= sum_rounding * size)) return false;
  u_(places) = to;
  for (Index i = 0; i < made.size(); ++i) force_ -= made[i] * columns_->gram().col(places[i]);
  return true;
}

/// On the groups that no kink holds, which it lists in `free`.
BlockDiagonal Coordinates::penalty_hessian(double level, Indices& free) {
  std::vector<GroupSlopes> slopes;
  for (Index k = 0; k < set_.size(); ++k) {
    if (groups_.is_zero(u_, k) || steps_[k] == 0) continue;
    target_.head(groups_.size(k)) = groups_.of(u_, k) + steps_[k] * groups_.of(balanced_, k);
    const GroupSlopes found =
        threshold_slopes(part_, set_.members()[k], target_, groups_.of(u_, k), steps_[k] * level, moved_);
    if (!(found.along > tuning::difference_step)) continue;
    free.push_back(k);
    slopes.push_back(found);
  }
  // A threshold with step s and slope J comes from a second derivative (1/J − 1)/s.
  BlockDiagonal hessian(groups_.subset(free));
  for (Index i = 0; i < std::ssize(free); ++i) {
    const double step = steps_[free[i]];
    hessian.add(i, &u_[groups_.first(free[i])], (1 / slopes[i].along - 1) / step, (1 / slopes[i].across - 1) / step);
  }
  return hessian;
}

void Coordinates::newton_step(double level) {
  Indices free;
  const BlockDiagonal of_penalty = penalty_hessian(level, free);
  const Indices places = groups_.places(free);
  const Matrix gram = columns_->gram()(places, places);
  Cholesky cholesky;
  for (double damping = tuning::least_damping;; damping *= tuning::damping_growth) {
    if (damping > tuning::most_damping) return;
    Matrix hessian = gram;
    hessian.diagonal() *= 1 + damping;
    of_penalty.add_to(hessian);
    if (cholesky.factor(context_, std::move(hessian))) break;
  }
  Vector move = force_(places) - balanced_(places);
  cholesky.solve(context_, move);

  double to_first_zero = 1;
  for (Index i = 0; i < std::ssize(free); ++i) {
    const auto group = groups_.of(u_, free[i]);
    const double inwards = -group.dot(of_penalty.groups().of(move, i));
    if (inwards > 0) to_first_zero = std::min(to_first_zero, group.squaredNorm() / inwards);
  }
  if (to_first_zero < 1) {
    if (groups_.are_scalar() && part_.convex() &&
        try_move(free, pinned_move(context_, cholesky, u_(places), move), gram, level))
      return;
    if (try_move(free, move, gram, level) || try_move(free, std::sqrt(to_first_zero) * move, gram, level)) return;
  }
  for (const double share : tuning::newton_backtracking) {
    if (try_move(free, (share * to_first_zero) * move, gram, level)) return;
  }
}

}  // namespace unmix::internal
