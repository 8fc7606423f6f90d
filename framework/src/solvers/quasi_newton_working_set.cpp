/// The working set without a factor of K, which costs about m/16 passes over a dense T. It needs A = B and a convex J.
/// The pass that finds the groups that want to move also shows what K does to the last move of θ, and BFGS's update
/// (Nocedal and Wright, chapter 6) learns K from that.
#include <utility>

#include "solvers/coordinates.hpp"
#include "solvers/running_force.hpp"
#include "solvers/solver.hpp"

namespace unmix::internal {

namespace tuning {
constexpr Index wide_ratio = 4;                   ///< of columns to rows; K's spectrum is then narrow enough to learn
constexpr double quasi_newton_least_passes = 40;  ///< a factor that costs fewer is the safer
constexpr int quasi_newton_most_passes = 45;      ///< a narrow spectrum is learnt in about 25
constexpr double quasi_newton_forcing = 1e-4;     ///< of θ's error, so that the set's never leads it
constexpr double quasi_newton_theta_slack = 6;    ///< θ's error over the inner tolerance; still a third of the outer
constexpr double quasi_newton_rounding = 0.05;    ///< the error in a pass that still leaves it most of its gain
}  // namespace tuning

namespace {

class QuasiNewtonWorkingSet : public Solver {
 public:
  explicit QuasiNewtonWorkingSet(const Task& task)
      : Solver(task),
        variance_(problem_.variance().value_or(0)),
        K_(std::make_shared<BfgsCovariance>(mean_eigenvalue())),
        coordinates_(context_, problem_, K_),
        force_(context_, problem_.T(), tuning::quasi_newton_rounding) {}

  static Cost cost(const Task& task) {
    const Problem& problem = task.problem;
    const LinearMap& T = problem.T();
    const bool serves = problem.shares_operator() && problem.has_duality_gap() && T.has_cheap_columns() &&
                        !T.has_outer_gram() && tuning::wide_ratio * T.rows() <= T.cols() &&
                        Coordinates::setup_work(task.problem, task.workspace) < infinity;
    return serves ? Cost{.setup = 0, .least = tuning::quasi_newton_least_passes * T.work()} : Cost{};
  }

  void step(Point& point) override {
    if (std::exchange(weight_, problem_.u.weight()) != problem_.u.weight()) {
      inner_tol_ = tol_ / tuning::working_set_margin;
      refinements_ = 0;
    } else if (started_ && settled_) {
      unabsorbed_ = point.theta - theta_;
      force_.stop_rounding();
      if (force_.drift() > 0) {
        // The true residual already holds T times the drift in v, which is about to be taken out.
        const Vector before = z_;
        force_.catch_up();
        Vector image;
        problem_.T().apply(context_, z_ - before, image);
        unabsorbed_ -= variance_ * image;
      }
      inner_tol_ = std::max(inner_tol_ / tuning::iterative_tightening, tuning::tightest_tol);
      ++refinements_;
    }
    if (!std::exchange(started_, true)) start(point);
    settled_ = false;
    for (bool solved = false; is_exploring();) {
      const double goal = continuation_.lowered(tuning::convex_level_ratio);
      const Coordinates::Admitted admitted = coordinates_.admit_violators(z_, goal);
      settled_ = solved && admitted == Coordinates::Admitted::none;
      if (!is_exploring()) break;
      continuation_.lower_to(goal);
      solved = solve_on_set(point.u, continuation_.is_over() && admitted != Coordinates::Admitted::some);
    }
    point.v = variance_ * z_;
  }

  void restart() override { started_ = settled_ = false; }
  bool is_exploring() const override { return !settled_ && !has_stalled(); }
  bool has_stalled() const override {
    return coordinates_.has_overflowed() || passes_ >= tuning::quasi_newton_most_passes ||
           refinements_ > tuning::most_refinements;
  }

 private:
  /// Of K, from a sample of columns.
  double mean_eigenvalue() const {
    const LinearMap& T = problem_.T();
    Indices sample = consecutive(tuning::column_sample);
    for (Index& k : sample) k = k * T.cols() / tuning::column_sample;
    const double trace =
        T.columns(context_, sample).squaredNorm() / tuning::column_sample * static_cast<double>(T.cols());
    return 1 + variance_ * trace / static_cast<double>(T.rows());
  }

  double theta_error() const { return unabsorbed_.norm() / (theta_.norm() + tiny); }

  Vector predicted_move() const {
    Vector move = unabsorbed_;
    K_->solve(context_, move);
    return move;
  }

  void absorb() {
    const Vector move = predicted_move();
    Vector image;
    const bool was_exact = force_.drift() == 0;
    force_.add(move, &image);
    image = move + variance_ * image;
    unabsorbed_ -= image;
    ++passes_;
    if (move.dot(image) > 0) coordinates_.update(K_->update(context_, move, image));
    // An exact pass waits until the drift is the larger error, since what follows it then drifts least.
    const double harmless = tuning::quasi_newton_theta_slack * inner_tol_ * z_.norm();
    const bool is_poor = was_exact && force_.drift() > tuning::quasi_newton_rounding * force_.last_change();
    if (is_poor) force_.stop_rounding();
    if (!is_poor && force_.drift() <= std::max(theta_error() * z_.norm(), harmless)) return;
    force_.catch_up(&image);
    unabsorbed_ -= variance_ * image;
  }

  void start(const Point& point) {
    Vector image = Vector::Zero(problem_.y.size());
    if (!point.u.isZero(0)) problem_.T().apply(context_, point.u, image);
    unabsorbed_ = problem_.y - image;
    force_.reset(Vector::Zero(image.size()), Vector::Zero(point.u.size()));
    absorb();
    continuation_ = coordinates_.seed(point.u, z_);
  }

  /// Returns whether both u and θ are as exact as the last round needs.
  bool solve_on_set(Vector& u, bool is_last) {
    const double worth = std::min(tuning::quasi_newton_forcing * theta_error(), tuning::passing_tol);
    coordinates_.load(u, z_);
    coordinates_.push(predicted_move());
    const bool balanced = coordinates_.minimise(
        continuation_.level(),
        is_last ? std::max(inner_tol_ / tuning::working_set_tightening, worth) : tuning::passing_tol);
    unabsorbed_ += coordinates_.columns()->image(coordinates_.store(u));
    absorb();
    return is_last && balanced && theta_error() <= tuning::quasi_newton_theta_slack * inner_tol_;
  }

  double variance_;
  std::shared_ptr<BfgsCovariance> K_;
  Coordinates coordinates_;
  Continuation continuation_;
  RunningForce force_;
  const Vector& theta_ = force_.theta();
  const Vector& z_ = force_.z();
  Vector unabsorbed_;  // y − Tu − Kθ
  double weight_ = -1;
  double inner_tol_ = 1;
  int passes_ = 0;
  int refinements_ = 0;
  bool started_ = false;
  bool settled_ = false;
};

}  // namespace

extern const Algorithm quasi_newton_working_set = algorithm<QuasiNewtonWorkingSet>("quasi_newton_working_set");

}  // namespace unmix::internal
