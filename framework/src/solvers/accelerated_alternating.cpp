/// The paper's iteration with momentum (Chambolle and Pock, 2015), for a costly threshold beside a separable one. Where
/// the separable part's columns are orthogonal, as for outliers, one threshold gives its best value exactly. That
/// leaves a smooth data term, on which FISTA moves the other part with twice the step that the pair would allow.
#include "solvers/continuation.hpp"
#include "solvers/solver.hpp"

namespace unmix::internal {

namespace tuning {
constexpr int accelerated_inner_steps = 10;  ///< in an iteration, since the driver's tests cost about two
}  // namespace tuning

namespace {

class AcceleratedAlternating : public Solver {
 public:
  explicit AcceleratedAlternating(const Task& task)
      : Solver(task),
        moves_u_(problem_.u.is_costly()),
        costly_(moves_u_ ? problem_.u : problem_.v.value()),  // NOLINT(bugprone-unchecked-optional-access)
        simple_(moves_u_ ? problem_.v.value() : problem_.u),  // NOLINT(bugprone-unchecked-optional-access)
        column_square_(simple_.map().orthogonal_square(context_)) {}

  static Cost cost(const Task& task) {
    const Problem& problem = task.problem;
    if (!problem.v || !problem.convex() || !problem.has_costly_threshold() || problem.has_iterative_threshold() ||
        problem.eliminates_v())
      return {};
    const Part& simple = problem.u.is_costly() ? *problem.v : problem.u;
    if (!simple.separable() || simple.map().orthogonal_square(task.context) == 0) return {};
    return {.setup = 0, .least = tuning::fista_least_passes * pass_work(problem)};
  }

  void step(Point& point) override {
    Vector& x = moves_u_ ? point.u : point.v;
    Vector& other = moves_u_ ? point.v : point.u;
    if (std::exchange(weight_, problem_.u.weight()) != problem_.u.weight() || ahead_.size() == 0) start(x, point);
    for (int k = 0; k < tuning::accelerated_inner_steps; ++k) {
      continuation_.lower(tuning::level_ratio);
      if (iterate(x, other)) break;
    }
    respond(x, other);
  }

  void restart() override { ahead_.resize(0); }
  void release_memory() override {
    for (Vector* each : {&ahead_, &next_, &target_, &residual_, &image_}) each->resize(0);
  }
  bool is_exploring() const override { return !continuation_.is_over(); }

 private:
  /// Both weights fall together, or the first part to move would take the other's share.
  void start(const Vector& x, const Point& point) {
    assign(context_, ahead_, x);
    t_ = 1;
    short_move_ = tol_ / 2;
    continuation_ = {};
    const double step = costly_.map().step(context_);
    if (point.u.isZero(0) && point.v.isZero(0))
      continuation_.raise_to_silence(context_, costly_, costly_.of(point.z), step, step);
  }

  /// The best `other` for this x. It leaves y less the image of x in residual_.
  void respond(const Vector& x, Vector& other) {
    costly_.map().apply(context_, x, residual_);
    assign(context_, residual_, problem_.y - residual_);
    simple_.map().adjoint(context_, residual_, target_);
    if (column_square_ != 1) assign(context_, target_, target_ / column_square_);
    simple_.threshold(context_, target_, continuation_.level() / column_square_, other);
  }

  /// Returns whether the step was so short that the point may pass the stopping test.
  bool iterate(Vector& x, Vector& other) {
    respond(ahead_, other);
    simple_.map().apply(context_, other, image_);
    assign(context_, residual_, residual_ - image_);
    costly_.map().adjoint(context_, residual_, target_);
    const double step = costly_.map().step(context_);
    assign(context_, target_, ahead_ + step * target_);
    costly_.threshold(context_, target_, step * continuation_.level(), next_);

    const Eigen::Array3d sums = sum_chunks(context_, x.size(), [&](Index first, Index count) {
      const auto now = next_.segment(first, count);
      const auto move = now - ahead_.segment(first, count);
      return Eigen::Array3d(move.dot(now - x.segment(first, count)), move.squaredNorm(), now.squaredNorm());
    });
    const double next_t = (1 + std::sqrt(1 + 4 * t_ * t_)) / 2;
    const double momentum = sums[0] < 0 ? 0 : (t_ - 1) / next_t;  // a step against it is a restart
    t_ = sums[0] < 0 ? 1 : next_t;
    assign(context_, ahead_, next_ + momentum * (next_ - x));
    x.swap(next_);
    if (!continuation_.is_over() || sums[1] > square(short_move_) * sums[2]) return false;
    short_move_ /= tuning::tightening;
    return true;
  }

  bool moves_u_;
  const Part& costly_;
  const Part& simple_;
  double column_square_;
  Continuation continuation_;
  Vector ahead_;
  Vector next_;
  Vector target_;
  Vector residual_;
  Vector image_;
  double t_ = 1;
  double short_move_ = 0;  // relative to the point
  double weight_ = -1;
};

}  // namespace

extern const Algorithm accelerated_alternating = algorithm<AcceleratedAlternating>("accelerated_alternating");

}  // namespace unmix::internal
