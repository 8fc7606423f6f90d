/// The working set for one large sparse T and a convex J, where K = I + TTᵀ/b cannot be factored.
///
/// It is an accelerated proximal gradient method on the dual variable θ (Beck and Teboulle, 2014). A round takes a
/// diagonal L·D for K about the current θ, which leaves a one-penalty problem in the columns found so far. Coordinate
/// descent solves that at the cost of their non-zeros, and one pass over T then gives Kθ and the groups that want to
/// join. The rounds grow with √cond(K), and not with 1/√b.
#include <utility>

#include "core/random.hpp"
#include "solvers/continuation.hpp"
#include "solvers/membership.hpp"
#include "solvers/solver.hpp"

namespace unmix::internal {

namespace tuning {
constexpr Index sparse_least_rows = 256;       ///< with fewer, a factor of K costs next to nothing
constexpr double sparse_least_passes = 100;    ///< few problems take fewer
constexpr double sparse_reading_passes = 500;  ///< to read columns; FISTA would be done by then
constexpr Index spare_dense_columns = 16;      ///< such as an intercept's, which a sparse set may hold
constexpr Index sparse_rows_per_intake = 32;   ///< a support is a few times that share of the rows
constexpr int sparse_rounds = 60;              ///< in an iteration; most solves need just one
constexpr int sparse_patience = 150;           ///< rounds to halve the error; more means that K is ill conditioned
constexpr double sparse_member_work = 60;      ///< for a group in a sweep
constexpr double sparse_sweep_passes = 4;      ///< that the sweeps of a round may cost
constexpr double sparse_least_sweeps = 3;      ///< however large the set
constexpr double sparse_bound_margin = 1.1;    ///< over the curvature seen, so that the next move fits too
constexpr int diagonal_probes = 32;            ///< which give K's diagonal to a quarter
constexpr int evenness_probes = 6;             ///< enough to see that it is uneven
constexpr double even_rows = 2.2;  ///< its mean over its harmonic mean, of which so few probes alone give 1.5
}  // namespace tuning

namespace {

class SparseWorkingSet : public Solver {
 public:
  explicit SparseWorkingSet(const Task& task)
      : Solver(task),
        T_(problem_.T()),
        groups_(problem_.u.groups()),
        variance_(problem_.variance().value_or(0)),
        set_(problem_.u) {
    find_diagonal();
  }

  static Cost cost(const Task& task) {
    const Problem& problem = task.problem;
    const LinearMap& T = problem.T();
    const bool is_sparse =
        T.work() <= tuning::sparse_share * static_cast<double>(T.rows()) * static_cast<double>(T.cols());
    const bool serves = problem.shares_operator() && is_sparse && T.rows() > tuning::sparse_least_rows &&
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
  void find_diagonal() {
    diagonal_.setOnes(T_.rows());
    Random random(1);
    Vector squares = Vector::Zero(T_.rows());
    Vector image;
    for (int probes = 1; probes <= tuning::diagonal_probes && variance_ > 0; ++probes) {
      T_.apply(context_, Vector::NullaryExpr(T_.cols(), [&] { return random.uniform(-1, 1); }), image);
      squares += 3 * image.cwiseAbs2();  // a probe's entries have the variance 1/3
      const Vector estimate = 1 + variance_ / probes * squares.array();
      if (probes == tuning::evenness_probes && estimate.mean() * estimate.cwiseInverse().mean() < tuning::even_rows)
        return;
      if (probes == tuning::diagonal_probes) diagonal_ = estimate / estimate.mean();
    }
  }

  /// Keeps one group's columns, and Gershgorin's bound on their block of the Gram matrix under D⁻¹.
  void compress(const ConstBlock& columns) {
    double curvature = 0;
    for (const auto column : columns.colwise()) {
      const Indices filled = nonzeros(column);
      for (const Index i : filled) rows_.push_back(i), values_.push_back(column[i]);
      starts_.push_back(std::ssize(rows_));
      double bound = 0;
      for (const auto other : columns.colwise()) {
        double overlap = 0;
        for (const Index i : filled) overlap += column[i] * other[i] / diagonal_[i];
        bound += std::abs(overlap);
      }
      curvature = std::max(curvature, bound);
    }
    curvatures_.push_back(curvature);
  }

  void admit(const Indices& groups) {
    // An operator hands its columns over dense, which must not cost more than FISTA would.
    const auto count = static_cast<double>(set_.groups().doubles() + groups_.subset(groups).doubles());
    stalled_ = stalled_ || count * T_.column_work() > tuning::sparse_reading_passes * T_.work();
    const std::size_t batch = column_batch(T_.rows() * groups_.size());
    for (std::size_t first = 0; first < groups.size() && !stalled_; first += batch) {
      const auto some = std::span(groups).subspan(first, std::min(batch, groups.size() - first));
      const Matrix columns = T_.columns(context_, groups_.places(some));
      groups_.subset(some).for_each(0, std::ssize(some), [&](Index /*k*/, Index place, Index size) {
        compress(columns.middleCols(place, size));
      });
      set_.add(some);
      // Centring, for one, makes the columns dense.
      const auto room = static_cast<double>(T_.rows() * (std::ssize(starts_) + tuning::spare_dense_columns));
      stalled_ = static_cast<double>(rows_.size()) > std::min(tuning::sparse_share * room, T_.work());
    }
  }

  /// Adds scale times a stored column, over D, to x.
  void add_column(Index column, double scale, Vector& x) const {
    for (Index k = starts_[column]; scale != 0 && k < starts_[column + 1]; ++k)
      x[rows_[k]] += scale * values_[k] / diagonal_[rows_[k]];
  }

  /// Returns the sum of the squared moves of θ.
  double sweep(Vector& u, Vector& theta) const {
    Vector x(groups_.size());
    Vector t(groups_.size());
    double moved = 0;
    for (Index member = 0; member < set_.size(); ++member) {
      const Index j = set_.members()[member];
      double* now = &u[groups_.first(j)];
      const Index size = groups_.size(j);
      const Index first = set_.groups().first(member);
      const double step = curvatures_[member] > tiny ? bound_ / curvatures_[member] : 0;
      for (Index i = 0, column = first; i < size; ++i, ++column) {
        double force = 0;
        for (Index k = starts_[column]; k < starts_[column + 1]; ++k) force += values_[k] * theta[rows_[k]];
        x[i] = step > 0 ? now[i] + step * force : 0;
      }
      problem_.u.threshold_at(j, x.data(), step > 0 ? step * continuation_.level() : 1, t.data());
      for (Index i = 0; i < size; ++i) {
        const double move = (t[i] - std::exchange(now[i], t[i])) / bound_;
        add_column(first + i, -move, theta);
        moved += curvatures_[member] * square(move);
      }
    }
    return moved;
  }

  void pass(Dual& dual) {
    variance_ == 0 ? T_.adjoint(context_, dual.theta, z_) : T_.fused(context_, dual.theta, z_, dual.image);
    dual.image = variance_ == 0 ? dual.theta : Vector(dual.theta + variance_ * dual.image);
  }

  void start(const Point& point) {
    // The multiple of the residual that is nearest to solving Kθ = y − Tu.
    current_.theta = point.v.isZero(0) ? Vector(point.theta.cwiseQuotient(diagonal_)) : point.theta;
    pass(current_);
    const double energy = current_.theta.dot(current_.image);
    bound_ = energy > 0 ? energy / current_.theta.cwiseAbs2().dot(diagonal_) : 1;
    const double scale = energy > 0 ? (current_.theta.dot(point.theta) + z_.dot(point.v)) / energy : 0;
    for (Vector* each : {&current_.theta, &current_.image, &z_}) *each *= scale;
    previous_ = current_;
    admit(set_.strongest(point.u, groups_.count()));
    const double step = bound_ * T_.checking_step(context_);
    continuation_ = {};
    if (point.u.isZero(0)) continuation_.raise_to_silence(context_, problem_.u, z_, step, step);
    t_ = 1;
    weight_ = -1;
  }

  /// The next θ, and u with it. Returns the squared move of the last sweep.
  double solve_on_set(const Dual& ahead, Vector& u, Vector& theta) const {
    theta = (problem_.y - ahead.image).cwiseQuotient(diagonal_);
    const Indices places = groups_.places(set_.members());
    for (Index k = 0; k < std::ssize(places); ++k) add_column(k, -u[places[k]], theta);
    theta = ahead.theta + theta / bound_;
    // The sweeps may cost a few passes, and need only be exact beside the move that they are part of.
    const double sweep_work =
        tuning::sparse_entry_work * static_cast<double>(rows_.size()) +
        tuning::sparse_member_work * static_cast<double>(set_.size() + tuning::spare_dense_columns);
    const double most_sweeps = tuning::sparse_least_sweeps + tuning::sparse_sweep_passes * T_.work() / sweep_work;
    double unsettled = infinity;
    for (int k = 0;
         k < most_sweeps && unsettled > square(tuning::passing_tol) * (theta - ahead.theta).cwiseAbs2().dot(diagonal_);
         ++k)
      unsettled = sweep(u, theta);
    return unsettled;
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
    Dual next;
    const double unsettled = solve_on_set(ahead, u, next.theta);
    pass(next);

    const Vector move = next.theta - ahead.theta;
    const Vector pushed = bound_ * move.cwiseProduct(diagonal_);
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
  Groups groups_;
  double variance_;
  Membership set_;
  Continuation continuation_;
  Indices starts_{0};  // with the next two, the members' columns, compressed
  Indices rows_;
  std::vector<double> values_;
  std::vector<double> curvatures_;
  Vector diagonal_;  // D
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
