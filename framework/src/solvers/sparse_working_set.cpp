/// The working set for one large sparse T and a convex J, where K = I + TTᵀ/b cannot be factored.
///
/// It is an accelerated proximal gradient method on the dual variable θ (Beck and Teboulle, 2014). A round takes a
/// diagonal L·D for K about the current θ, which leaves a one-penalty problem in the columns found so far. Coordinate
/// descent solves that at the cost of their non-zeros, and one pass over T then gives Kθ and the groups that want to
/// join. The rounds grow with √cond(K), and not with 1/√b.
#include <utility>

#include "core/random.hpp"
#include "solvers/continuation.hpp"
#include "solvers/solver.hpp"
#include "solvers/sparse_coordinates.hpp"

namespace unmix::internal {

namespace tuning {
constexpr Index sparse_least_rows = 256;      ///< with fewer, a factor of K costs next to nothing
constexpr double sparse_least_passes = 100;   ///< few problems take fewer
constexpr Index sparse_rows_per_intake = 32;  ///< a support is a few times that share of the rows
constexpr int sparse_rounds = 60;             ///< in an iteration; most solves need just one
constexpr int sparse_patience = 150;          ///< rounds to halve the error; more means that K is ill conditioned
constexpr double sparse_bound_margin = 1.1;   ///< over the curvature seen, so that the next move fits too
constexpr int diagonal_probes = 32;           ///< which give K's diagonal to a quarter
constexpr int evenness_probes = 6;            ///< enough to see that it is uneven
constexpr double even_rows = 2.2;  ///< its mean over its harmonic mean, of which so few probes alone give 1.5
}  // namespace tuning

namespace {

class SparseWorkingSet : public Solver {
 public:
  explicit SparseWorkingSet(const Task& task)
      : Solver(task),
        T_(problem_.T()),
        variance_(problem_.variance().value_or(0)),
        diagonal_(find_diagonal()),
        coordinates_(context_, problem_, diagonal_) {}

  static Cost cost(const Task& task) {
    const Problem& problem = task.problem;
    const LinearMap& T = problem.T();
    const bool serves = problem.shares_operator() && T.is_sparse() && T.rows() > tuning::sparse_least_rows &&
                        T.has_cheap_columns() && !T.offers().shifted && problem.variance() &&
                        problem.has_duality_gap() && problem.u.separable() && problem.u.makes_zeros();
    return serves ? Cost{.setup = 0, .least = tuning::sparse_least_passes * T.work()} : Cost{};
  }

  void step(Point& point) override {
    if (!std::exchange(started_, true)) start(point);
    if (std::exchange(weight_, problem_.u.weight()) != problem_.u.weight()) {
      inner_tol_ = tol_ / 2;
      error_mark_ = infinity;
    }
    bool solved = false;
    for (int round = 0; round < tuning::sparse_rounds && !solved && !stalled_; ++round) solved = solve_round(point.u);
    if (solved) inner_tol_ /= tuning::iterative_tightening;
    point.v = variance_ * z_;
  }

  void restart() override { started_ = false; }
  bool has_stalled() const override { return stalled_; }

 private:
  struct Dual {
    Vector theta;
    Vector image;  // Kθ
  };

  /// K's diagonal from random probes, or I where the rows are so even that the estimate would be mostly noise.
  Vector find_diagonal() const {
    Random random(1);
    Vector squares = Vector::Zero(T_.rows());
    Vector image;
    for (int probes = 1; probes <= tuning::diagonal_probes && variance_ > 0; ++probes) {
      T_.apply(context_, Vector::NullaryExpr(T_.cols(), [&] { return random.uniform(-1, 1); }), image);
      squares += 3 * image.cwiseAbs2();  // a probe's entries have the variance 1/3
      const Vector estimate = 1 + variance_ / probes * squares.array();
      if (probes == tuning::evenness_probes && estimate.mean() * estimate.cwiseInverse().mean() < tuning::even_rows)
        break;
      if (probes == tuning::diagonal_probes) return estimate / estimate.mean();
    }
    return Vector::Ones(T_.rows());
  }

  /// Without what an intercept and the covariates take off T.
  Vector in_range(Vector x) const {
    if (const LinearMap::Projection* projection = T_.projection())
      x -= projection->basis * (projection->basis.transpose() * x);
    return x;
  }

  void admit(const Indices& groups) { stalled_ = stalled_ || !coordinates_.admit(groups); }

  void pass(Dual& dual) {
    variance_ == 0 ? T_.adjoint(context_, dual.theta, z_) : T_.fused(context_, dual.theta, z_, dual.image);
    dual.image = variance_ == 0 ? dual.theta : Vector(dual.theta + variance_ * dual.image);
  }

  void start(const Point& point) {
    // The multiple of the residual that is nearest to solving Kθ = y − Tu.
    current_.theta = point.v.isZero(0) ? in_range(point.theta.cwiseQuotient(diagonal_)) : point.theta;
    if (variance_ == 0) std::tie(current_.image, z_) = std::tie(point.theta, point.z);
    if (variance_ > 0) pass(current_);
    const double energy = current_.theta.dot(current_.image);
    bound_ = energy > 0 ? energy / current_.theta.cwiseAbs2().dot(diagonal_) : 1;
    const double scale = energy > 0 ? (current_.theta.dot(point.theta) + z_.dot(point.v)) / energy : 0;
    for (Vector* each : {&current_.theta, &current_.image, &z_}) *each *= scale;
    previous_ = current_;
    admit(set_.strongest(point.u, problem_.u.groups().count()));
    const double step = bound_ * T_.checking_step(context_);
    continuation_ = {};
    if (point.u.isZero(0)) continuation_.raise_to_silence(context_, problem_.u, z_, step, step);
    t_ = 1;
    weight_ = -1;
  }

  /// Returns whether it left nothing to do.
  bool solve_round(Vector& u) {
    continuation_.lower(tuning::level_ratio);
    const Indices joining = set_.violators(context_, z_, bound_ * T_.checking_step(context_), continuation_.level(),
                                           std::max(T_.rows() / tuning::sparse_rows_per_intake, set_.size() / 2));
    admit(joining);
    if (stalled_) return false;

    const double next_t = (1 + std::sqrt(1 + 4 * t_ * t_)) / 2;
    const double momentum = (t_ - 1) / next_t;
    const Dual ahead{(1 + momentum) * current_.theta - momentum * previous_.theta,
                     (1 + momentum) * current_.image - momentum * previous_.image};
    Dual next{ahead.theta + (problem_.y - ahead.image).cwiseQuotient(diagonal_) / bound_, {}};
    const double unsettled = coordinates_.minimise(bound_, continuation_.level(), ahead.theta, u, next.theta);
    pass(next);

    const Vector move = next.theta - ahead.theta;
    const Vector pushed = in_range(bound_ * move.cwiseProduct(diagonal_));
    const double size = next.theta.norm();
    // K's curvature along the move, over that of L·D. Descent needs it to be at most 1.
    const double fit =
        move.norm() > tuning::noise_level * size ? move.dot(next.image - ahead.image) / move.dot(pushed) : 1;
    const double error = ((next.image - ahead.image - pushed).norm() + bound_ * std::sqrt(unsettled)) / (size + tiny);
    t_ = fit > 1 || pushed.dot(next.theta - current_.theta) < 0 ? 1 : next_t;
    if (fit > 1) bound_ *= tuning::sparse_bound_margin * fit;
    previous_ = std::exchange(current_, std::move(next));

    if (error < error_mark_ / 2 || !joining.empty()) {
      error_mark_ = error;
      rounds_since_mark_ = 0;
    }
    stalled_ = ++rounds_since_mark_ > tuning::sparse_patience;
    return continuation_.is_over() && joining.empty() && error <= inner_tol_;
  }

  const LinearMap& T_;
  double variance_;
  Vector diagonal_;  // D
  SparseCoordinates coordinates_;
  Membership& set_ = coordinates_.set();
  Continuation continuation_;
  Dual current_;
  Dual previous_;
  Vector z_;
  double bound_ = 1;  // L
  double t_ = 1;
  double weight_ = 0;
  double inner_tol_ = 1;
  double error_mark_ = infinity;
  int rounds_since_mark_ = 0;
  bool started_ = false;
  bool stalled_ = false;
};

}  // namespace

extern const Algorithm sparse_working_set = algorithm<SparseWorkingSet>("sparse_working_set");

}  // namespace unmix::internal
