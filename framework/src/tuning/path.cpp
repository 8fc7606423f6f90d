#include "tuning/path.hpp"

#include "engine/alternating.hpp"

namespace unmix::internal {
namespace {

Problem with_beta(Problem problem, double beta) {
  if (problem.v_term) problem.v_term->set_weight(beta);
  return problem;
}

/// The least weight at which the rule leaves no more of x than an enormous weight does, or for a rule that makes no
/// zeros, 1% more.
std::optional<double> silencing_weight(Term term, const Vector& x, double step) {
  Vector least;
  Vector t;
  const auto at = [&](double weight, Vector& out) {
    term.set_weight(weight);
    term.threshold(x, 1, out);
  };
  double low = 1e-250;
  double high = 1e250;
  at(high, least);
  const auto is_silent = [&](double weight) {
    return at(weight, t), (t - least).norm() <= 0.01 * (x - least).cwiseAbs().maxCoeff();
  };
  if (is_silent(low)) return std::nullopt;
  while (high > (1 + 1e-9) * low) {
    const double middle = std::sqrt(low) * std::sqrt(high);
    (is_silent(middle) ? high : low) = middle;
  }
  return high / step;
}

}  // namespace

Path::Path(Problem problem, double beta, double tol)
    : problem_(with_beta(std::move(problem), beta)), tol_(tol), method_(problem_, tol), point_(problem_.origin()) {
  problem_.evaluate(point_);
}

void Path::start_from(const Point& point) {
  point_ = point;
  method_.restart();
}

void Path::set_alpha(double alpha) {
  problem_.u_term.set_weight(alpha);
  point_.objective = point_.theta.squaredNorm() + problem_.penalties(point_.u, point_.v);
}

void Path::solve(double alpha) {
  set_alpha(alpha);
  Driver(problem_, 300, false).run(method_, point_, tol_);
}

void Path::solve_as_the_paper_does(double alpha) {
  set_alpha(alpha);
  point_ = problem_.origin();
  problem_.evaluate(point_);
  Alternating method(problem_, 20, 20, std::nullopt);
  for (int sweep = 0; sweep < 1500; ++sweep) {
    const Point before = point_;
    method.step(point_);
    if ((point_.u - before.u).squaredNorm() + (point_.v - before.v).squaredNorm() <=
        1e-12 * (point_.u.squaredNorm() + point_.v.squaredNorm()))
      break;
  }
}

Summary Path::certify(double alpha, const Options& options, const Run& run) {
  set_alpha(alpha);
  if (options.method == Method::automatic) {
    Summary summary = minimise(problem_, method_, point_, options, run, certified_);
    certified_ = summary.status == Status::converged;
    return summary;
  }
  point_ = problem_.origin();
  return minimise(problem_, *make_method(problem_, options), point_, options, run);
}

std::optional<double> Path::climb(const Indices& ignored, Index fitted_rows) {
  const Forward& T = problem_.T();
  // No force is above ‖T‖‖y‖.
  const Vector strongest = Vector::Constant(T.cols(), 1e6 * T.step() * T.norm() * problem_.y.norm());
  const std::optional<double> enormous = silencing_weight(problem_.u_term, strongest, T.step());
  if (!enormous) return std::nullopt;
  solve(*enormous);

  // The step of the entry t with the greatest force is 1/(tᵀK⁻¹t), which Jensen's inequality bounds.
  Vector force = point_.z;
  for (const Index place : ignored) force.segment(place / T.width() * T.width(), T.width()).setZero();
  Index top = 0;
  force.cwiseAbs().maxCoeff(&top);
  Vector column = T.columns(Indices{top});
  column.head(fitted_rows).setZero();
  Vector overlaps;
  T.adjoint(column, overlaps);
  const double compliance = point_.v.isZero(0) ? 0 : std::max(point_.v.squaredNorm() / point_.z.dot(point_.v), 0.0);
  const double step = (1 + compliance * overlaps.squaredNorm() / column.squaredNorm()) / column.squaredNorm();
  if (!std::isfinite(step)) return enormous;
  return 1.1 * silencing_weight(problem_.u_term, step * force, step).value_or(*enormous);
}

void prepare_for_paths(const Problem& problem) {
  const Forward& T = problem.T();
  if (problem.v_term && !T.has_shifted() && T.rows() <= T.cols() && Metric::factor_work(T, T.cols(), true) < infinity)
    T.outer_gram();
  T.norm();
}

std::optional<Stopped> for_each_path(const Forward& T, Index count, const std::function<void(Index)>& body) {
  const Run& limits = Run::innermost();
  std::mutex mutex;
  std::optional<Stopped> stopped;
  Index products = Run::products();
  const auto task = [&](Index k) {
    const Run run(limits);
    const Index before = Run::products();
    std::optional<Stopped> own;
    try {
      body(k);
    } catch (const Stopped& stop) {
      own = stop;
    }
    const std::lock_guard lock(mutex);
    products += Run::products() - before;
    if (own) stopped = own;
  };
  if (T.map().layout().thread_safe) {
    parallel_for(count, task);
  } else {
    for (Index k = 0; k < count; ++k) task(k);
  }
  Run::products() = products;
  return stopped;
}

std::vector<double> log_spaced(double first, double last, Index count) {
  std::vector<double> values(count, first);
  for (Index k = 1; k < count; ++k)
    values[k] *= std::pow(last / first, static_cast<double>(k) / static_cast<double>(count - 1));
  if (count > 1) values.back() = last;
  return values;
}

}  // namespace unmix::internal
