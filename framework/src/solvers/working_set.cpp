/// A working set (Massias, Gramfort and Salmon, 2017) with v eliminated. For a quadratic penalty b‖v‖², or none, and
/// K = I + BBᵀ/b, it minimises (y − Au)ᵀK⁻¹(y − Au) + hᵤ(u). Then θ = K⁻¹(y − Au) and v = Bᵀθ/b. Each round takes one
/// pass over A to find the groups that want to move, and solves for all those found so far.
#include <utility>

#include "solvers/coordinates.hpp"
#include "solvers/running_force.hpp"
#include "solvers/solver.hpp"

namespace unmix::internal {

namespace tuning {
constexpr double thorough_tol = 1e-5;      ///< a rougher solve only ranks weights, and looks for no lower minimum
constexpr double fine_level_ratio = 0.85;  ///< between passes, where J is not convex and a level is cheap
constexpr int working_set_rounds = 6;      ///< in an iteration; a warm start needs two or three
constexpr double drift_share = 0.25;       ///< of the tolerance, that a rounded copy of A may leave in the force
constexpr int most_rounds = 300;           ///< at one weight; the set doubles in two, so more means cycling
}  // namespace tuning

namespace {

class WorkingSet : public Solver {
 public:
  explicit WorkingSet(const Task& task)
      : Solver(task),
        is_certified_(task.is_certified),
        variance_(problem_.variance().value_or(0)),
        K_(workspace_.covariance(context_, problem_)),
        coordinates_(context_, problem_, K_),
        force_(context_, problem_.A(), trusts_own_forces() ? tuning::drift_share * tol_ : 0) {
    workspace_.working_columns.lent = coordinates_.columns();
  }

  static Cost cost(const Task& task) { return {.setup = Coordinates::setup_work(task.problem, task.workspace)}; }

  void step(Point& point) override {
    if (!K_->is_direct()) return;
    if (std::exchange(weight_, problem_.u.weight()) != problem_.u.weight()) {
      wants_search_ = wants_search_ || stage_ == Stage::settled;
      inner_tol_ = tol_ / tuning::working_set_margin;
      refinements_ = rounds_ = 0;
    } else if (stage_ == Stage::settled) {
      refine(point);
    }
    if (stage_ == Stage::unstarted) start(point);
    stage_ = Stage::solving;
    for (int k = 0; k < tuning::working_set_rounds && is_exploring(); ++k) solve_round(point.u);
    point.v = problem_.shares_operator() ? Vector(variance_ * z_) : workspace_.best_v(context_, problem_, point.u);
    if (gave_forces()) std::tie(point.theta, point.z) = std::tie(theta_, z_);
  }

  bool gave_forces() const override {
    return stage_ == Stage::settled && refinements_ == 0 && problem_.shares_operator() && trusts_own_forces();
  }

  bool settles_support() const override { return true; }
  void restart() override { stage_ = Stage::unstarted; }
  bool is_exploring() const override { return stage_ != Stage::settled && !has_stalled(); }
  bool has_stalled() const override {
    return !K_->is_direct() || coordinates_.has_overflowed() || rounds_ > tuning::most_rounds ||
           refinements_ > tuning::most_refinements;
  }

 private:
  enum class Stage {
    unstarted,
    solving,
    solved,  ///< on the set
    settled  ///< and no other group wants to join
  };

  /// Solving with K loses digits in proportion to its condition. A solve that will be certified trusts none of them.
  bool trusts_own_forces() const {
    const LinearMap& B = problem_.B();
    return !is_certified_ && (!problem_.v || B.has_norm()) &&
           chain_rounding * (1 + (problem_.v ? variance_ * square(B.norm(context_)) : 0)) <= square(tol_);
  }

  /// θ and z change by increments, so that the true residual can correct what rounding in K has left in them.
  void absorb(Vector residual) {
    K_->solve(context_, residual);
    move_theta(residual);
  }

  void move_theta(const Vector& move) {
    const bool was_exact = force_.drift() == 0;
    force_.add(move);
    if (force_.drift() == 0 || force_.drift() <= tuning::drift_share * tol_ * z_.norm()) return;
    // Where even one small move drifts so far, the copy is of no use.
    if (was_exact && force_.last_change() < z_.norm()) force_.stop_rounding();
    force_.catch_up();
  }

  void start(const Point& point) {
    const bool cold = point.u.isZero(0);
    if (problem_.v) {
      Vector image = Vector::Zero(problem_.y.size());
      if (!cold) problem_.A().apply(context_, point.u, image);
      force_.reset(Vector::Zero(image.size()), Vector::Zero(point.u.size()));
      absorb(problem_.y - image);
    } else {
      force_.reset(point.theta, point.z);
    }
    continuation_ = coordinates_.seed(point.u, z_);
    wants_search_ = cold && point.v.isZero(0);  // a start that was chosen keeps its support
  }

  /// The driver wants more than the last solve gave.
  void refine(const Point& point) {
    force_.stop_rounding();
    if (force_.drift() > 0) force_.catch_up();
    absorb(point.theta - theta_);
    inner_tol_ = std::max(inner_tol_ / tuning::working_set_tightening, tuning::tightest_tol);
    ++refinements_;
  }

  /// Where J is not convex, each level on the way is visited. While groups are still crowding in it goes down by just
  /// one, or the wrong ones would take hold.
  void descend(double goal, bool is_crowded) {
    if (problem_.u.convex()) return continuation_.lower_to(goal);
    const double target = is_crowded ? continuation_.lowered(tuning::fine_level_ratio) : goal;
    while (continuation_.level() * tuning::fine_level_ratio > target) {
      continuation_.lower(tuning::fine_level_ratio);
      coordinates_.minimise(continuation_.level(), tuning::passing_tol);
    }
    continuation_.lower_to(target);
  }

  void solve_round(Vector& u) {
    const bool convex = problem_.u.convex();
    const double goal = continuation_.lowered(convex ? tuning::convex_level_ratio : tuning::level_ratio);
    const Coordinates::Admitted admitted = coordinates_.admit_violators(z_, goal);
    if (coordinates_.has_overflowed()) return;
    if (stage_ == Stage::solved && admitted == Coordinates::Admitted::none) {
      stage_ = Stage::settled;
      return;
    }

    const bool is_crowded = admitted == Coordinates::Admitted::some;
    coordinates_.load(u, z_);
    descend(goal, is_crowded);
    const bool last = continuation_.is_over() && !is_crowded;
    if (last && !convex && std::exchange(wants_search_, false) && tol_ <= tuning::thorough_tol)
      coordinates_.search_nearby_minima();
    const bool balanced = coordinates_.minimise(continuation_.level(), last ? inner_tol_ : tuning::passing_tol);
    stage_ = balanced && last ? Stage::solved : Stage::solving;
    move_theta(coordinates_.columns()->solved_image(coordinates_.store(u)));
    ++rounds_;
  }

  bool is_certified_;
  double variance_;
  SharedCovariance K_;
  Coordinates coordinates_;
  Continuation continuation_;
  Stage stage_ = Stage::unstarted;
  RunningForce force_;
  const Vector& theta_ = force_.theta();
  const Vector& z_ = force_.z();
  double weight_ = -1;
  double inner_tol_ = 1;
  int refinements_ = 0;
  int rounds_ = 0;
  bool wants_search_ = false;
};

}  // namespace

extern const Algorithm working_set = algorithm<WorkingSet>("working_set");

}  // namespace unmix::internal
