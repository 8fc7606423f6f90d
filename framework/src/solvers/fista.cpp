/// FISTA (Beck and Teboulle, 2009), with restarts (O'Donoghue and Candès, 2015) and an adaptive step. It needs only
/// products and thresholds.
#include <utility>

#include "covariance/structured.hpp"
#include "solvers/continuation.hpp"
#include "solvers/solver.hpp"

namespace unmix::internal {

/// The fit of a step is its length times the curvature along its move.
namespace tuning {
constexpr Index long_vector = 100000;             ///< doubles; shorter ones are not worth freeing for the certificate
constexpr int fista_inner_steps = 10;             ///< in an iteration, so the driver's tests are a tenth of the work
constexpr double fista_convex_level_ratio = 0.5;  ///< a level gets a few steps, not a solve, so it falls gently
constexpr double fista_level_ratio = 0.8;         ///< and more so where the order of entry picks the minimum
constexpr int fista_level_steps = 20;             ///< at most, on one level
constexpr double fista_level_move = 4e-3;         ///< squared, relative to the point; a shorter move ends a level
constexpr double fista_telling_fit = 0.3;         ///< under it a short move says nothing of the error
constexpr double fista_tight_fit = 0.45;          ///< over it a plain step about halves the error
constexpr int fista_tight_moves = 2;              ///< in a row, since one may be chance
constexpr double fista_loose_fit = 0.5;           ///< under it the step grows
constexpr double fista_aimed_fit = 0.6;           ///< which leaves room for the next move to differ
constexpr double fista_backtracking = 0.7;        ///< the fit to aim at after a step that was too long
constexpr double fista_fit_without_momentum = 0.85;  ///< moves are then alike, and need less room
constexpr double fista_least_growth = 1.2;           ///< of the step; less is not worth the risk of a retry
constexpr double fista_most_growth = 2;              ///< since one flat move may be chance
constexpr double fista_longest_step = 64;            ///< over the first; on a sparse support curvature falls no further
constexpr double fista_unsafe_fit = 1.001;           ///< at the safe step, it proves a norm too low
constexpr double fista_trusted_move = 1e-6;          ///< relative to the point, for a fit to have those three digits
}  // namespace tuning

namespace {

class Fista : public Solver {
 public:
  /// What it iterates on.
  enum class Form {
    alone,    ///< u, with one penalty
    reduced,  ///< u, with a quadratic v eliminated by K
    joint,    ///< u + v where A = B, split by the joint threshold of hᵤ and b‖v‖²
    pair      ///< u and v side by side
  };

  explicit Fista(const Task& task) : Fista(task, plain_form(task.problem)) {}
  Fista(const Task& task, Form form)
      : Solver(task),
        form_(form),
        continues_(task.continuation),
        continues_v_(problem_.has_two_sparse_parts() ||
                     (form == Form::pair && problem_.convex() && problem_.has_costly_threshold())),
        variance_(problem_.variance().value_or(0)) {}

  static Cost cost(const Task& task) {
    return {.setup = 0, .least = tuning::fista_least_passes * pass_work(task.problem)};
  }

  void step(Point& point) override {
    if (!started_) start(point);
    if (!problem_.convex()) find_values(current_);
    const bool is_same_problem = std::exchange(weight_, problem_.u.weight()) == problem_.u.weight();
    moved_ = false;
    for (int k = 0; k < tuning::fista_inner_steps; ++k) {
      if (iterate()) break;
    }
    // A step of both parts at once is shorter than the paper's, and so has fixed points that the paper's lacks.
    stalled_ = form_ == Form::pair && !problem_.convex() && is_same_problem && !moved_ && continuation_.is_over();
    assign(context_, point.u, current_.u);
    if (v_follows()) {
      assign(context_, point.v, variance_ * current_.z);
    } else if (form_ == Form::reduced) {
      point.v = workspace_.best_v(context_, problem_, point.u);
    }
    if (current_.v.size() > 0) assign(context_, point.v, current_.v);
  }

  void restart() override { started_ = stalled_ = false; }
  bool is_exploring() const override { return continues_ && (!started_ || !continuation_.is_over()); }
  bool has_stalled() const override { return stalled_ && weight_ == problem_.u.weight(); }

  void release_memory() override {
    if (problem_.T().cols() < tuning::long_vector) return;
    previous_ = current_ = next_ = {};
    free_v_.resize(0);
    started_ = false;
  }

 private:
  struct State {
    Vector u;
    Vector v;  // only in the forms joint and pair
    Vector z;
    double u_value = 0;  // the terms, which only a non-convex problem keeps
    double v_value = 0;
  };
  /// Of a step from an extrapolated point.
  struct Move {
    double length;     ///< squared
    double curvature;  ///< the data term's along it, times `length`
    double turn;       ///< positive if it opposes the momentum
    double data_rise;  ///< in the data term, from the current point
    double size;       ///< of the new point, squared
  };
  using Sums = Eigen::Array<double, 5, 1>;
  using Member = Vector State::*;

  static Form plain_form(const Problem& problem) {
    return !problem.v ? Form::alone : problem.variance() && problem.shares_operator() ? Form::joint : Form::pair;
  }
  /// Where A = B, eliminating v lengthens the step by its variance, and the operator's own filter gives the force with
  /// no product.
  bool v_follows() const { return form_ == Form::reduced && problem_.shares_operator(); }
  bool is_filtered() const { return v_follows() && problem_.A().offers().shifted; }
  double safe_step() const {
    const double step = safety_ * problem_.A().step(context_);
    return form_ == Form::pair ? step / 2 : v_follows() ? step + variance_ : step;
  }
  /// In the joint form v takes up what u does not, which lengthens the step of u.
  double u_step() const { return form_ == Form::joint ? step_ + variance_ : step_; }
  double v_level() const { return continues_v_ ? continuation_.level() : 1; }
  double level_ratio() const {
    return problem_.convex() ? tuning::fista_convex_level_ratio : tuning::fista_level_ratio;
  }

  void find_force(State& state) {
    if (is_filtered()) {
      const double b = 1 / variance_;
      problem_.A().shifted_filter(context_, b, state.u, state.z);
      return assign(context_, state.z, b * (free_v_ - state.z));
    }
    const bool has_v = state.v.size() > 0;
    const LinearMap& map = has_v ? problem_.T() : problem_.A();
    if (has_v) problem_.combine(context_, state.u, state.v, state.z);
    map.apply(context_, has_v ? state.z : state.u, residual_);
    assign(context_, residual_, problem_.y - residual_);
    if (form_ == Form::reduced) workspace_.covariance(context_, problem_)->solve(context_, residual_);
    map.adjoint(context_, residual_, state.z);
  }

  void find_values(State& state) const {
    state.u_value = problem_.u.value(context_, state.u);
    state.v_value = state.v.size() > 0 && problem_.v ? problem_.v->value(context_, state.v) : 0;
  }

  /// K may flatten the data term by any factor, which its curvature along the force shows.
  double first_step() {
    if (form_ != Form::reduced || v_follows()) return safe_step();
    problem_.A().apply(context_, current_.z, residual_);
    Vector solved = residual_;
    workspace_.covariance(context_, problem_)->solve(context_, solved);
    const double curvature = residual_.dot(solved);
    return std::max(safe_step(), curvature > 0 ? tuning::step_margin * current_.z.squaredNorm() / curvature : 0);
  }

  void start(const Point& point) {
    assign(context_, current_.u, point.u);
    if (form_ == Form::joint || form_ == Form::pair) assign(context_, current_.v, point.v);
    if (is_filtered()) {
      problem_.A().shifted_solve(context_, 1 / variance_, problem_.y, residual_);
      problem_.A().adjoint(context_, residual_, free_v_);
    }
    form_ == Form::reduced ? find_force(current_) : assign(context_, current_.z, point.z);
    for (const Member member : {&State::u, &State::v, &State::z}) assign(context_, previous_.*member, current_.*member);
    make_room(next_.z, current_.z.size());
    if (form_ == Form::pair) v_ratio_ = problem_.B().step(context_) / problem_.A().step(context_);
    step_ = first_step();
    longest_step_ = tuning::fista_longest_step * step_;
    t_ = 1;
    continuation_ = {};
    if (continues_ && point.u.isZero(0)) {
      continuation_.raise_to_silence(context_, problem_.u, problem_.u.of(current_.z), step_, u_step());
      if (continues_v_ && problem_.v && point.v.isZero(0))
        continuation_.raise_to_silence(context_, *problem_.v, problem_.v->of(current_.z), v_ratio_ * step_,
                                       v_ratio_ * step_);
      continuation_.lower(level_ratio());
    }
    short_move_ = tol_ / 2;
    started_ = true;
  }

  /// target = x + step·z at the extrapolated point. The force is affine in the point, so it is extrapolated too, and a
  /// step takes one product each way.
  void aim(Member x, Index offset, double step, double momentum, Vector& target) const {
    make_room(target, (current_.*x).size());
    for_chunks(context_, target.size(), [&](Index first, Index count) {
      const auto ahead = [&](Member member, Index from) {
        return (1 + momentum) * (current_.*member).segment(from, count) -
               momentum * (previous_.*member).segment(from, count);
      };
      target.segment(first, count) = ahead(x, first) + step * ahead(&State::z, offset + first);
      if (form_ == Form::joint) target.segment(first, count) += ahead(&State::v, first);
    });
  }

  void propose(double momentum) {
    const bool is_stacked = form_ == Form::pair && !problem_.shares_operator();
    Vector& target = is_stacked ? u_target_ : next_.z;  // next_.z is free until the force is found
    aim(&State::u, 0, step_, momentum, target);
    problem_.u.threshold(context_, target, u_step() * continuation_.level(), next_.u);
    if (form_ == Form::joint) assign(context_, next_.v, (target - next_.u) / (1 + step_ / variance_));
    if (form_ == Form::pair && problem_.v) {
      Vector& v_target = is_stacked ? v_target_ : next_.z;
      aim(&State::v, problem_.v->offset, v_ratio_ * step_, momentum, v_target);
      problem_.v->threshold(context_, v_target, v_ratio_ * step_ * v_level(), next_.v);
    }
    find_force(next_);
  }

  /// The fields of a Move for one part, or in the joint form for u + v.
  Sums sums_of(Member x, Index offset, double momentum) const {
    const bool joint = form_ == Form::joint;
    return sum_chunks(context_, (next_.*x).size(), [&](Index first, Index count) {
      return with_wide_vectors([&] {
        const double *x0 = (previous_.*x).data(), *x1 = (current_.*x).data(), *x2 = (next_.*x).data();
        const double *z0 = &previous_.z[offset], *z1 = &current_.z[offset], *z2 = &next_.z[offset];
        const double *v0 = previous_.v.data(), *v1 = current_.v.data(), *v2 = next_.v.data();
        double length = 0, curvature = 0, turn = 0, rise = 0, size = 0;
#pragma omp simd reduction(+ : length, curvature, turn, rise, size)
        for (Index i = first; i < first + count; ++i) {
          const double change = (x2[i] - x1[i]) + (joint ? v2[i] - v1[i] : 0);
          const double move = change - momentum * ((x1[i] - x0[i]) + (joint ? v1[i] - v0[i] : 0));
          length += move * move;
          curvature += move * (z1[i] - z2[i] + momentum * (z1[i] - z0[i]));
          turn -= move * change;
          rise -= (z1[i] + z2[i]) * change;
          size += x2[i] * x2[i] + (joint ? v2[i] * v2[i] : 0);
        }
        return Sums(length, curvature, turn, rise, size);
      });
    });
  }

  /// Lengths of v are taken in the units of u.
  Move measure(double momentum) const {
    Sums sums = sums_of(&State::u, 0, momentum);
    if (form_ == Form::pair && problem_.v)
      sums += sums_of(&State::v, problem_.v->offset, momentum) / Sums(v_ratio_, 1, v_ratio_, 1, v_ratio_);
    return {sums[0], sums[1], sums[2], sums[3], sums[4]};
  }

  /// Momentum keeps no promise of descent where J is not convex, so there J itself is watched.
  bool rose(const Move& move) {
    if (problem_.convex()) return false;
    find_values(next_);
    const double level = continuation_.level();
    const double rise =
        move.data_rise + level * (next_.u_value - current_.u_value) + v_level() * (next_.v_value - current_.v_value);
    return rise > tuning::noise_level * (level * std::abs(next_.u_value) + v_level() * std::abs(next_.v_value));
  }

  /// A move has shown more curvature than the norms allow.
  void shorten_safe_step(const Move& move, double fit) {
    if (problem_.shares_operator()) {
      problem_.A().raise_norm(context_, std::sqrt(move.curvature / move.length / (form_ == Form::pair ? 2 : 1)));
    } else {
      safety_ /= fit;
    }
    step_ = safe_step();
  }

  void adapt_step(double fit) {
    const double growth =
        fit < tuning::fista_loose_fit
            ? std::clamp(tuning::fista_aimed_fit / fit, tuning::fista_least_growth, tuning::fista_most_growth)
        : tight_moves_ >= tuning::fista_tight_moves ? std::max(tuning::fista_fit_without_momentum / fit, 1.0)
                                                    : 1;
    step_ = std::min(growth * step_, longest_step_);
  }

  /// Returns whether the step was so short that the point may pass the stopping test.
  bool iterate() {
    const double next_t = (1 + std::sqrt(1 + 4 * t_ * t_)) / 2;
    const double momentum = (t_ - 1) / next_t;
    propose(momentum);
    const Move move = measure(momentum);
    const bool above_noise = move.length > square(tuning::noise_level) * move.size;
    moved_ = moved_ || above_noise;
    // The step times the curvature along the move. Descent needs it to be at most 1.
    const double fit = above_noise ? step_ * move.curvature / move.length : 1;
    if (fit > 1 && step_ > safe_step()) {
      step_ = std::max(safe_step(), tuning::fista_backtracking * step_ / fit);
      return false;
    }
    if (fit > tuning::fista_unsafe_fit && move.length > square(tuning::fista_trusted_move) * move.size && !v_follows())
      shorten_safe_step(move, fit);
    if (rose(move) && momentum > 0) {
      t_ = 1;
      return false;
    }
    // Momentum only overshoots where the step fits every move.
    tight_moves_ = fit > tuning::fista_tight_fit ? tight_moves_ + 1 : 0;
    t_ = move.turn > 0 || tight_moves_ >= tuning::fista_tight_moves ? 1 : next_t;
    if (!above_noise) step_ = safe_step();
    adapt_step(fit);
    std::swap(previous_, current_);
    std::swap(current_, next_);
    if (!continuation_.is_over()) {
      if (++steps_at_level_ < tuning::fista_level_steps && move.length > tuning::fista_level_move * move.size)
        return false;
      continuation_.lower(level_ratio());
      steps_at_level_ = 0;
      return false;
    }
    // A short move means a small error only if the step fits it.
    if (fit < tuning::fista_telling_fit || move.length > square(short_move_) * move.size) return false;
    short_move_ /= tuning::tightening;
    return true;
  }

  Form form_;
  bool continues_;
  bool continues_v_;  // both thresholds fall together, or the first part to move would take the other's share
  double variance_;
  Continuation continuation_;
  State previous_;
  State current_;
  State next_;
  Vector free_v_;  // the v that goes with u = 0, where the force is filtered
  Vector residual_;
  Vector u_target_;
  Vector v_target_;
  double step_ = 0;
  double longest_step_ = 0;
  double v_ratio_ = 1;     // of the step on v to that on u
  double safety_ = 1;      // under 1 once two operators' norms have proved low
  double short_move_ = 0;  // relative to the point
  double t_ = 1;
  double weight_ = -1;
  int steps_at_level_ = 0;
  int tight_moves_ = 0;  // in a row
  bool started_ = false;
  bool moved_ = false;
  bool stalled_ = false;
};

struct ReducedFista : Fista {
  explicit ReducedFista(const Task& task) : Fista(task, Form::reduced) {}

  /// Where A = B and K would need a dense factor, the joint threshold lets v follow for less.
  static Cost cost(const Task& task) {
    const Problem& problem = task.problem;
    const bool is_quick = problem.A().offers().shifted || structured_work(problem.A()) < infinity;
    if (!problem.v || !problem.eliminates_v() || (problem.shares_operator() && !is_quick)) return {};
    return {.setup = task.workspace.covariance_work(problem), .least = Fista::cost(task).least};
  }
};

}  // namespace

extern const Algorithm fista = algorithm<Fista>("fista");
extern const Algorithm reduced_fista = algorithm<ReducedFista>("reduced_fista");

}  // namespace unmix::internal
