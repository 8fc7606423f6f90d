#include "solvers/path.hpp"

#include "solvers/alternating.hpp"

namespace unmix::internal {

namespace tuning {
constexpr double enormous_weight = 1e250;  ///< silences any rule, and leaves room to multiply
constexpr double silent_share = 0.01;      ///< of the largest entry, that a rule with no zeros may leave
constexpr double climbing_margin = 1e6;    ///< over the greatest force, since K lengthens the step
constexpr double dual_norm_margin = 30;    ///< over a lower bound on a dual norm: 3 for noise, and more for a signal
constexpr int papers_sweeps = 1500;        ///< of the paper's iteration in its study
constexpr double papers_move = 1e-6;       ///< relative to (u, v), which ends them sooner
}  // namespace tuning

Problem with_weights(Problem problem, Weights weights) {
  problem.u.set_weight(weights.alpha);
  if (problem.v) problem.v->set_weight(weights.beta);
  return problem;
}

namespace {

/// The least weight at which the rule, at this step, leaves no more of x than an enormous weight does, or for a rule
/// that makes no zeros, a little more. Empty if the weight does not matter.
std::optional<double> silencing_weight(const Context& context, Part part, const Vector& x, double step) {
  Vector least;
  Vector t;
  const auto at = [&](double weight, Vector& out) {
    part.set_weight(weight);
    part.threshold(context, x, 1, out);
  };
  double low = 1 / tuning::enormous_weight;
  double high = tuning::enormous_weight;
  at(high, least);
  at(low, t);  // which is x, unless there are bounds
  const double allowed = tuning::silent_share * (t - least).cwiseAbs().maxCoeff();
  const auto is_silent = [&](double weight) {
    at(weight, t);
    return (t - least).norm() <= allowed;
  };
  if ((t - least).norm() <= tuning::negligible * least.norm()) return std::nullopt;
  while (high > (1 + tuning::negligible) * low) {
    const double middle = std::sqrt(low) * std::sqrt(high);
    (is_silent(middle) ? high : low) = middle;
  }
  return high / step;
}

/// Where v takes nothing, about the weight at which this term alone balances the force on a flat u.
double flattening_weight(const Context& context, const DualTerm& term, const Vector& z, double step) {
  if (!term.is_invertible()) {
    const double value = term.value(context, step * z);
    Vector d;
    term.apply(context, z, d);
    const double bound = 2 * step * d.squaredNorm() / square(term.norm()) / value;
    return bound > 0 ? tuning::dual_norm_margin * bound : infinity;
  }
  Vector p;
  term.analysis()->invert(context, z, p);
  return 2 * term.analysis()->greatest_norm(context, p);
}

}  // namespace

Path::Path(const Context& context, Problem problem, const Effort& effort, Workspace workspace)
    : context_(context),
      problem_(std::move(problem)),
      workspace_(std::move(workspace)),
      effort_(effort),
      method_({context, problem_, workspace_, effort.tol, true, effort.is_certified}, effort.methods),
      point_(problem_.origin()) {
  point_.theta = problem_.y;
  problem_.T().adjoint(context_, point_.theta, point_.z);
}

void Path::start_from(Start start) {
  point_ = std::move(start.point);
  workspace_.take_duals(std::move(start.duals));
  method_.restart();
}

void Path::set(Weights weights) {
  problem_.u.set_weight(weights.alpha);
  if (problem_.v) problem_.v->set_weight(weights.beta);
}

void Path::solve(Weights weights) {
  set(weights);
  problem_.add_up(context_, point_);
  double last = point_.objective;

  const auto goes_on = [&](const Progress& now) {
    return method_.is_exploring() || std::abs(std::exchange(last, now.objective) - now.objective) >=
                                         effort_.least_fall * point_.theta.squaredNorm();
  };
  Driver(context_, problem_, workspace_, effort_.iterations, false, goes_on).run(method_, point_, effort_.tol);
}

void Path::solve_as_the_paper_does(Weights weights) {
  set(weights);
  point_ = problem_.origin();
  Alternating method({context_, problem_, workspace_, effort_.tol}, Options());
  for (int sweep = 0; sweep < tuning::papers_sweeps; ++sweep) {
    if (sweep == 0 || !problem_.shares_operator()) problem_.evaluate(context_, point_);
    const Point before = point_;
    method.step(point_);
    if ((point_.u - before.u).squaredNorm() + (point_.v - before.v).squaredNorm() <=
        square(tuning::papers_move) * (point_.u.squaredNorm() + point_.v.squaredNorm()))
      break;
  }
}

Summary Path::certify(Weights weights, const Options& options) {
  set(weights);
  if (options.method == Method::automatic) {
    problem_.add_up(context_, point_);
    Summary summary = minimise(context_, problem_, workspace_, method_, point_, options, certified_);
    certified_ = summary.status == Status::converged;
    return summary;
  }
  point_ = problem_.origin();
  return minimise(context_, problem_, workspace_, *make_method(context_, problem_, workspace_, options), point_,
                  options);
}

/// Where t is a column of B too, Jensen's inequality gives a close bound with no solve.
double Path::step_along(const Vector& column) {
  const Vector& v = point_.v;
  const double variance =
      problem_.variance().value_or(v.isZero(0) ? 0 : std::max(v.squaredNorm() / point_.z.tail(v.size()).dot(v), 0.0));
  Vector other = column;
  if (!problem_.shares_operator()) {
    (problem_.eliminates_v() ? workspace_.covariance(context_, problem_)
                             : workspace_.covariance(context_, problem_, variance))
        ->solve(context_, other);
    return 1 / column.dot(other);
  }
  problem_.B().adjoint(context_, column, other);
  return (1 + variance * other.squaredNorm() / column.squaredNorm()) / column.squaredNorm();
}

std::optional<double> Path::climb(const Indices& ignored, Index fitted_rows) {
  const LinearMap& A = problem_.A();
  const Part& u = problem_.u;
  if (!u.terms().empty()) {
    double top = infinity;
    for (const DualTerm& term : u.terms())
      top = std::min(top, flattening_weight(context_, term, u.of(point_.z), A.step(context_)));
    return top > 0 && top < infinity ? std::optional(top) : std::nullopt;
  }
  // No force is above ‖A‖‖y‖.
  const double strongest = tuning::climbing_margin * A.step(context_) * A.norm(context_) * problem_.y.norm();
  const std::optional<double> enormous =
      silencing_weight(context_, u, Vector::Constant(A.cols(), strongest), A.step(context_));
  if (!enormous) return std::nullopt;
  solve({*enormous, weights().beta});

  // The step of the column t with the greatest force is 1/(tᵀK⁻¹t).
  Vector force = u.of(point_.z);
  for (const Index place : ignored) u.groups().of(force, u.groups().at_place(place)).setZero();
  Index top = 0;
  force.cwiseAbs().maxCoeff(&top);
  Vector column = A.columns(context_, Indices{top});
  column.head(fitted_rows).setZero();
  const double step = step_along(column);
  if (!(step > 0 && step < infinity)) return enormous;
  return tuning::silence_margin * silencing_weight(context_, u, step * force, step).value_or(*enormous);
}

std::optional<double> Path::weight_for_gain(double gain) {
  Index top = 0;
  point_.u.cwiseAbs().maxCoeff(&top);
  const double step = step_along(problem_.A().columns(context_, Indices{top}));
  if (!(step > 0 && step < infinity)) return std::nullopt;
  const double entry = std::copysign(std::sqrt(gain * step), point_.u[top]);
  return silencing_weight(context_, problem_.u, entry * Vector::Unit(point_.u.size(), top), step);
}

void prepare_for_paths(const Context& context, const Problem& problem) {
  if (problem.v) prepare_covariance(context, problem.B(), infinity);
  for (const LinearMap* map : problem.maps()) map->norm(context);
}

std::optional<Stopped> for_each_path(const Context& context, const Layout& operators, Index count,
                                     const std::function<void(const Context&, Index)>& body) {
  std::vector<Context> forks;
  std::vector<std::optional<Stopped>> stops(count);
  for (Index k = 0; k < count; ++k) forks.push_back(context.fork());
  parallel_for(operators.thread_safe ? context : Context(1), count, [&](Index k) {
    try {
      body(forks[k], k);
    } catch (const Stopped& stop) {
      stops[k] = stop;
    }
  });
  for (const Context& fork : forks) context.join(fork);
  const auto stop = std::ranges::find_if(stops, &std::optional<Stopped>::has_value);
  return stop == stops.end() ? std::nullopt : *stop;
}

std::vector<double> log_spaced(double first, double last, Index count) {
  std::vector<double> values(count, first);
  for (Index k = 1; k < count; ++k)
    values[k] *= std::pow(last / first, static_cast<double>(k) / static_cast<double>(count - 1));
  if (count > 1) values.back() = last;
  return values;
}

}  // namespace unmix::internal
