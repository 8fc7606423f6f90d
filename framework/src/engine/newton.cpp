#include "engine/newton.hpp"

#include "engine/jacobian.hpp"

namespace unmix::internal {
namespace {

constexpr int most_inner_steps = 25;

}  // namespace

Newton::Newton(const Problem& problem) : problem_(problem) {
  const Term& u_term = problem.u_term;
  if (!u_term.convex()) {
    tangent_slopes_ = std::make_shared<SideSlopes>(2, u_term.entries());
    const Tangent tangent{tangent_slopes_, u_term.penalty().symmetric()};
    tangent_.emplace(Penalty::from(tangent), 1, 0, u_term.entries(), u_term.width());
  }
  parts_.push_back({tangent_ ? &*tangent_ : &u_term});
  if (problem.v_term) parts_.push_back({&*problem.v_term});
}

double Newton::solve_work(const Problem& problem) {
  const Term& u_term = problem.u_term;
  const bool serves_u = u_term.convex() ? has_jacobian(u_term) : u_term.separable();
  if (!serves_u || (problem.v_term && !(problem.v_term->convex() && has_jacobian(*problem.v_term)))) return infinity;
  const Forward& T = problem.T();
  return std::min(3 * Metric::factor_work(T, T.cols(), false), 2000 * T.work());
}

/// One step of the paper's iteration sets the support, and shows the penalty's slope at each entry. That says
/// nothing of an asymmetric penalty's other side, so there the entry stops at zero.
void Newton::take_tangent(Point& point) {
  const Term& term = problem_.u_term;
  const Index width = term.width();
  const double step = problem_.T().step();
  const bool symmetric = term.penalty().symmetric();
  surrogate_.take(term, point.u, term.value(point.u), point.z, step);
  point.u = surrogate_.next;
  for (Index j = 0; j < term.entries(); ++j) {
    const double size = magnitude(&point.u[j * width], width);
    auto sides = tangent_slopes_->col(j);
    sides.setConstant(size == 0 ? infinity
                                : std::max(magnitude(&surrogate_.target[j * width], width) - size, 0.0) / step);
    if (!symmetric) sides[point.u[j] < 0 ? 1 : 0] = infinity;
  }
}

/// A penalty that is not concave in |u|, such as one with a bound, may rise above its tangent. The step still lowers J
/// if that excess is at most ‖u − u₀‖²/σ.
bool Newton::tangent_held() const {
  const Part& u = parts_.front();
  const double excess =
      problem_.u_term.value(u.value) - surrogate_.value - (u.term->value(u.value) - u.term->value(u.centre));
  return excess <= (u.value - u.centre).squaredNorm() / sigma_ + 1e-9 * std::abs(last_objective_);
}

void Newton::place(const Vector& z) {
  sum_.setZero(z.size());
  for (Part& part : parts_) {
    part.target = part.centre + sigma_ * z;
    part.term->threshold(part.target, sigma_, part.value);
    sum_ += part.value;
  }
}

/// An earlier factor preconditions the solve, for as long as that costs less than a new one. A problem that takes many
/// outer steps is too ill conditioned for such rough directions.
void Newton::solve_metric(EntryMatrix compliance, Vector& x) {
  const Forward& T = problem_.T();
  const double passes = Metric::factor_work(T, T.cols(), false) / T.work();
  const auto most_steps = static_cast<Index>(std::min(passes, 400.0) * 0.25);
  if (factored_ && most_steps >= 4 && outer_steps_ < 12) {
    Vector solved = x;
    if (const std::optional<Index> steps =
            Metric(T, compliance, false).solve_near(*factored_, solved, 0.2, most_steps)) {
      if (2 * *steps > most_steps) factored_.reset();
      return void(x = solved);
    }
  }
  factored_.emplace(T, std::move(compliance), passes < 400 || T.rows() <= 1000).solve(x, 1e-2, 300);
  if (!factored_->direct()) factored_.reset();
}

/// Where ⟨F, direction⟩, which rises from `slope` < 0, is near zero. This needs no product. It leaves the parts there.
double Newton::find_length(const Vector& direction, const Vector& pulled, double slope) {
  const double base = sum_.dot(pulled);
  double low = 0;
  double low_slope = slope;
  double high = 1;
  double high_slope = 0;
  double length = 1;
  for (int trial = 0; trial < 30; ++trial) {
    place(z_ + length * pulled);
    const double found = slope + length * direction.squaredNorm() + (sum_.dot(pulled) - base);
    if (std::abs(found) <= -0.2 * slope || (trial == 0 && found < 0) || trial == 29) break;
    (found < 0 ? low : high) = length;
    (found < 0 ? low_slope : high_slope) = found;
    length = low + (high - low) * std::clamp(low_slope / (low_slope - high_slope), 0.2, 0.8);
  }
  return length;
}

/// Returns how many Newton steps it took, which is most_inner_steps if it failed.
int Newton::solve_for_theta() {
  const Forward& T = problem_.T();
  Vector mismatch;
  Vector pulled;
  place(z_);
  for (int steps = 0; steps < most_inner_steps; ++steps) {
    T.apply(sum_, mismatch);
    mismatch += theta_ - problem_.y;
    double moved = 0;
    for (const Part& part : parts_) moved += (part.value - part.centre).squaredNorm();
    const double noise = 4 * rounding * (problem_.y.norm() + T.norm() * parts_[0].value.norm());
    // Rockafellar's test. The first step is always taken, since the mismatch passes straight into the force.
    if (mismatch.norm() <= noise || (steps > 0 && mismatch.squaredNorm() <= 0.04 * moved / sigma_)) return steps;

    EntryMatrix compliance(T.entries(), T.width());
    for (const Part& part : parts_) add_jacobian(*part.term, part.target, part.value, sigma_, compliance);
    Vector direction = -mismatch;
    solve_metric(std::move(compliance), direction);
    const double slope = mismatch.dot(direction);
    if (!(slope < 0)) break;
    T.adjoint(direction, pulled);
    const double length = find_length(direction, pulled, slope);
    theta_ += length * direction;
    z_ += length * pulled;
    if (length * sigma_ * pulled.norm() <= 8 * rounding * parts_.back().target.norm()) break;  // lost in rounding
  }
  return most_inner_steps;
}

void Newton::step(Point& point) {
  const double shortest = problem_.T().step();
  if (sigma_ == 0 || last_weight_ != problem_.u_term.weight()) {
    // A step that moves the point by about its own size.
    const double natural = (point.u.norm() + point.v.norm()) / std::max(point.z.norm(), 1e-300);
    sigma_ = std::clamp(natural, 10 * shortest, 1e4 * shortest);
    theta_ = point.theta;
    z_ = point.z;
    setbacks_ = outer_steps_ = 0;
    last_weight_ = problem_.u_term.weight();
  } else if (point.objective > last_objective_ + 1e-9 * std::abs(last_objective_)) {
    ++setbacks_;
  }
  last_objective_ = point.objective;
  ++outer_steps_;
  if (tangent_) take_tangent(point);
  parts_.front().centre = point.u;
  if (problem_.v_term) parts_.back().centre = point.v;

  const int steps = solve_for_theta();
  if (steps == most_inner_steps || (tangent_ && !tangent_held())) {
    ++setbacks_;
    sigma_ = std::max(sigma_ / 30, shortest);
    return;
  }
  point.u = parts_.front().value;
  if (problem_.v_term) point.v = parts_.back().value;
  // Rounding in u₀ + σz limits the accuracy, so σ grows less readily after each setback.
  const double longest = shortest * std::pow(10.0, 10 - setbacks_);
  sigma_ = std::min(sigma_ * (steps <= 3 ? 10 : steps <= 8 ? 3 : 1), longest);
}

}  // namespace unmix::internal
