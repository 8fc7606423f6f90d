/// The semismooth Newton augmented Lagrangian (Li, Sun and Toh, 2018), which ill conditioning does not slow.
///
/// A step minimises J + ‖(u, v) − (u₀, v₀)‖²/σ. With u(θ) the threshold of u₀ + σAᵀθ at step σ, and v(θ) alike, that
/// means solving F(θ) = θ − y + Au(θ) + Bv(θ) = 0. F is the gradient of a strongly convex function, and its Jacobian is
/// a Covariance. A concave penalty on u is replaced by its tangent on the support, which lies above it.
#include "certify/promises.hpp"
#include "certify/tangent.hpp"
#include "solvers/jacobian.hpp"
#include "solvers/solver.hpp"

namespace unmix::internal {

/// σ is in units of the paper's step.
namespace tuning {
constexpr double newton_typical_factors = 3;         ///< in a solve, as a rule
constexpr double newton_typical_passes = 2000;       ///< in one that iterates instead
constexpr std::array newton_first_steps{10.0, 1e4};  ///< of σ: worth a factor, yet quick to solve
constexpr double newton_longest_step = 1e10;         ///< rounding in σz then reaches the usual tolerance
constexpr int newton_easy_steps = 3;                 ///< in an inner solve that could have borne much more
constexpr int newton_fair_steps = 8;                 ///< and a little more
constexpr int newton_inner_steps = 25;               ///< after which a smaller σ is the quicker way
constexpr double newton_fast_growth = 10;            ///< of σ, after an easy solve
constexpr double newton_slow_growth = 3;             ///< after a fair one
constexpr double newton_retreat = 30;                ///< after a failed one, which undoes both
constexpr int newton_most_setbacks = 8;              ///< σ is then held near the paper's step, and gains nothing
constexpr double newton_forcing = 0.2;         ///< the error left by each inexact stage, which keeps a linear rate
constexpr double newton_factor_passes = 400;   ///< a dearer factor loses to conjugate gradients
constexpr double newton_reuse_share = 0.25;    ///< of a factor's passes, as steps on an old one: half its cost
constexpr Index newton_least_reuse_steps = 4;  ///< fewer cannot converge
constexpr int newton_rough_steps = 12;         ///< outer ones; a problem that needs more needs exact directions
constexpr Index newton_solve_steps = 300;      ///< of conjugate gradients; any iterate is a direction of descent
constexpr int line_search_trials = 30;         ///< which shrink a bracket a thousandfold at the least
constexpr double line_search_margin = 0.2;     ///< of a bracket, so that it shrinks from both ends
}  // namespace tuning

namespace {

class Newton : public Solver {
 public:
  explicit Newton(const Task& task) : Solver(task) {
    const Part& u = problem_.u;
    if (!u.convex()) {
      tangent_slopes_ = std::make_shared<SideSlopes>(2, u.groups().count());
      tangent_ = u.with_penalty(Penalty::from(Tangent{tangent_slopes_, u.penalty().symmetric()}), 1);
    }
    blocks_.push_back({tangent_ ? &*tangent_ : &u, 1});
    if (problem_.v) blocks_.push_back({&*problem_.v, problem_.B().step(context_) / problem_.A().step(context_)});
  }

  /// A typical solve stands for the set-up.
  static Cost cost(const Task& task) {
    const Problem& problem = task.problem;
    const bool serves_u = problem.u.convex() ? has_jacobian(problem.u) : problem.u.separable();
    if (!serves_u || (problem.v && !(problem.v->convex() && has_jacobian(*problem.v)))) return {};
    return {.setup = std::min(tuning::newton_typical_factors * factoring_work(problem),
                              tuning::newton_typical_passes * pass_work(problem)),
            .needs_warm_start = true};
  }

  void step(Point& point) override {
    const double shortest = problem_.A().step(context_);
    if (sigma_ == 0 || last_weight_ != problem_.u.weight()) {
      start(point, shortest);
    } else if (point.objective > last_objective_ + tuning::negligible * std::abs(last_objective_)) {
      ++setbacks_;
    }
    last_objective_ = point.objective;
    ++outer_steps_;
    if (tangent_) take_tangent(point);
    blocks_.front().centre = point.u;
    if (problem_.v) blocks_.back().centre = point.v;

    const int steps = solve_for_theta();
    if (steps == tuning::newton_inner_steps || (tangent_ && !tangent_held())) {
      ++setbacks_;
      sigma_ = std::max(sigma_ / tuning::newton_retreat, shortest);
      return;
    }
    point.u = blocks_.front().value;
    if (problem_.v) point.v = blocks_.back().value;
    const double growth = steps <= tuning::newton_easy_steps   ? tuning::newton_fast_growth
                          : steps <= tuning::newton_fair_steps ? tuning::newton_slow_growth
                                                               : 1;
    // Rounding in u₀ + σz limits the accuracy, so σ grows less far after each setback.
    sigma_ = std::min(sigma_ * growth,
                      shortest * tuning::newton_longest_step / std::pow(tuning::newton_fast_growth, setbacks_));
  }

  void restart() override { sigma_ = 0; }
  bool has_stalled() const override { return setbacks_ > tuning::newton_most_setbacks; }

 private:
  struct PartState {
    const Part* part;
    double ratio;  ///< of its step to σ
    Vector centre{};
    Vector target{};
    Vector value{};
  };

  static double factoring_work(const Problem& problem) {
    return factor_work(problem.A(), false) + (problem.shares_operator() ? 0 : factor_work(problem.B(), false));
  }

  void start(const Point& point, double shortest) {
    // A step that moves the point by about its own size.
    const double size = point.u.norm() + point.v.norm() / std::sqrt(blocks_.back().ratio);
    const double natural = size / std::max(problem_.u.of(point.z).norm(), tiny);
    sigma_ = std::clamp(natural, tuning::newton_first_steps[0] * shortest, tuning::newton_first_steps[1] * shortest);
    theta_ = point.theta;
    z_ = point.z;
    setbacks_ = outer_steps_ = 0;
    last_weight_ = problem_.u.weight();
  }

  /// One step of the paper's iteration sets the support, and shows the penalty's slope at each group. That says nothing
  /// of an asymmetric penalty's other side, so there the entry stops at zero.
  void take_tangent(Point& point) {
    const Part& u = problem_.u;
    const Groups& groups = u.groups();
    const double step = problem_.A().step(context_);
    surrogate_.take(context_, u, point.u, u.value(context_, point.u), u.of(point.z), step);
    point.u = surrogate_.next;
    for (Index j = 0; j < groups.count(); ++j) {
      const double size = groups.norm(point.u, j);
      auto sides = tangent_slopes_->col(j);
      sides.setConstant(size == 0 ? infinity : std::max(groups.norm(surrogate_.target, j) - size, 0.0) / step);
      if (!u.penalty().symmetric()) sides[point.u[j] < 0 ? 1 : 0] = infinity;
    }
  }

  /// A penalty that is not concave in |u|, such as one with a bound, may rise above its tangent. The step still lowers
  /// J if that excess is at most ‖u − u₀‖²/σ.
  bool tangent_held() const {
    const PartState& u = blocks_.front();
    const double excess = problem_.u.value(context_, u.value) - surrogate_.value -
                          (u.part->value(context_, u.value) - u.part->value(context_, u.centre));
    return excess <= (u.value - u.centre).squaredNorm() / sigma_ + tuning::negligible * std::abs(last_objective_);
  }

  void place(const Vector& z) {
    w_.setZero(z.size());
    for (PartState& each : blocks_) {
      each.target = each.centre + (each.ratio * sigma_) * each.part->of(z);
      each.part->threshold(context_, each.target, each.ratio * sigma_, each.value);
      each.part->of(w_) += each.value;
    }
  }

  Components jacobian() const {
    Components sum;
    for (const PartState& each : blocks_) {
      if (sum.empty() || !problem_.shares_operator() ||
          (each.part->groups() != problem_.u.groups() && !each.part->quadratic()))
        sum.push_back({&each.part->map(), BlockDiagonal(each.part->groups())});
      add_jacobian(context_, *each.part, each.target, each.value, each.ratio * sigma_, sum.back().W);
    }
    return sum;
  }

  /// An earlier factor preconditions the solve, for as long as that costs less than a new one. A problem that takes
  /// many outer steps is too ill conditioned for such rough directions.
  void solve_with(Components components, Vector& x) {
    const double passes = factoring_work(problem_) / problem_.T().work();
    const auto most_steps =
        static_cast<Index>(std::min(passes, tuning::newton_factor_passes) * tuning::newton_reuse_share);
    if (factored_ && most_steps >= tuning::newton_least_reuse_steps && outer_steps_ < tuning::newton_rough_steps) {
      Vector solved = x;
      const Index before = context_.work().products;
      if (iterative_covariance(components, factored_, {tuning::newton_forcing, most_steps})->solve(context_, solved)) {
        if (context_.work().products - before > most_steps * std::ssize(components)) factored_.reset();  // half of them
        return void(x = solved);
      }
    }
    const bool may_factor = passes < tuning::newton_factor_passes || x.size() <= tuning::quick_factor_rows;
    factored_ =
        make_covariance(context_, std::move(components), may_factor, {tuning::passing_tol, tuning::newton_solve_steps});
    factored_->solve(context_, x);
    if (!factored_->is_direct()) factored_.reset();
  }

  /// Where ⟨F, direction⟩, which rises from `slope` < 0, is near zero. This needs no product. It leaves the parts
  /// there.
  double find_length(const Vector& direction, const Vector& pulled, double slope) {
    const double base = w_.dot(pulled);
    double low = 0;
    double low_slope = slope;
    double high = 1;
    double high_slope = 0;
    double length = 1;
    for (int trial = 1;; ++trial) {
      place(z_ + length * pulled);
      const double found = slope + length * direction.squaredNorm() + (w_.dot(pulled) - base);
      if (std::abs(found) <= -tuning::newton_forcing * slope || (trial == 1 && found < 0) ||
          trial == tuning::line_search_trials)
        return length;
      (found < 0 ? low : high) = length;
      (found < 0 ? low_slope : high_slope) = found;
      length = low + (high - low) * std::clamp(low_slope / (low_slope - high_slope), tuning::line_search_margin,
                                               1 - tuning::line_search_margin);
    }
  }

  /// Returns how many Newton steps it took, which is the most allowed if it failed.
  int solve_for_theta() {
    const LinearMap& T = problem_.T();
    Vector mismatch;
    Vector pulled;
    place(z_);
    for (int steps = 0; steps < tuning::newton_inner_steps; ++steps) {
      T.apply(context_, w_, mismatch);
      mismatch += theta_ - problem_.y;
      double moved = 0;
      for (const PartState& each : blocks_) moved += (each.value - each.centre).squaredNorm() / (each.ratio * sigma_);
      const double noise =
          product_rounding * (problem_.y.norm() + problem_.A().norm(context_) * blocks_[0].value.norm());
      // Rockafellar's test. The first step is always taken, since the mismatch passes straight into the force.
      if (mismatch.norm() <= noise || (steps > 0 && mismatch.squaredNorm() <= square(tuning::newton_forcing) * moved))
        return steps;

      Vector direction = -mismatch;
      solve_with(jacobian(), direction);
      const double slope = mismatch.dot(direction);
      if (!(slope < 0)) break;
      T.adjoint(context_, direction, pulled);
      const double length = find_length(direction, pulled, slope);
      theta_ += length * direction;
      z_ += length * pulled;
      const PartState& last = blocks_.back();
      if (length * last.ratio * sigma_ * last.part->of(pulled).norm() <= sum_rounding * last.target.norm())
        break;  // lost in rounding
    }
    return tuning::newton_inner_steps;
  }

  std::shared_ptr<SideSlopes> tangent_slopes_;
  std::optional<Part> tangent_;
  SurrogateStep surrogate_;
  std::vector<PartState> blocks_;
  SharedCovariance factored_;  // at some earlier step
  Vector theta_;
  Vector z_;
  Vector w_;  // of u(θ) and v(θ)
  double sigma_ = 0;
  double last_objective_ = infinity;
  double last_weight_ = 0;
  int setbacks_ = 0;
  int outer_steps_ = 0;
};

}  // namespace

extern const Algorithm newton = algorithm<Newton>("newton");

}  // namespace unmix::internal
