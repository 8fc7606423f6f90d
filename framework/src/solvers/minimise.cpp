#include "solvers/minimise.hpp"

#include <fmt/format.h>

#include "certify/certify.hpp"
#include "solvers/alternating.hpp"
#include "solvers/coordinates.hpp"
#include "solvers/support_search.hpp"

namespace unmix::internal {

namespace tuning {
constexpr double tightest_driver_tol = 1e-14;  ///< rounding lets no stopping test reach less
constexpr int most_saddles = 100;              ///< to leave in one solve; each lowers J, so this only bounds the time
constexpr double likely_factor_passes = 300;   ///< a working set with a smaller set-up is all but sure to run
constexpr double quick_work = 1e9;             ///< that any certificate may take: under a second
}  // namespace tuning

namespace {

/// Where J is not convex the fixed points depend on the step, so it must be the full one. K will be factored in any
/// case, and its Gram matrix gives the norm cheaply.
void prepare_norms(const Context& context, const Problem& problem, const Workspace& workspace) {
  if (problem.variance() > 0.0) {
    const double besides = Coordinates::setup_work(problem, workspace) - workspace.covariance_work(problem);
    prepare_covariance(context, problem.B(), tuning::likely_factor_passes * problem.T().work() - besides);
  }
  for (const LinearMap* map : problem.maps()) map->norm(context);
}

class Minimiser {
 public:
  Minimiser(const Context& context, const Problem& problem, Workspace& workspace, NamedSolver& method, Point& point,
            const Options& options)
      : context_(context),
        problem_(problem),
        workspace_(workspace),
        method_(method),
        point_(point),
        options_(options),
        driver_(context, problem, workspace, options.max_iter, options.method == Method::automatic, options.callback) {}

  Summary minimise(bool goes_on) {
    goes_on_ = goes_on;
    if (!goes_on) problem_.evaluate(context_.unlimited(), point_);
    try {
      converge();
    } catch (const Stopped& stop) {
      summary_.status = stop.status();
      certified_ = false;
    } catch (const BrokenPromise& broken) {
      summary_.status = Status::diverged;
      summary_.message = broken.what();
      summary_.certificate = nothing_proved(broken);
    }
    finish();
    return std::move(summary_);
  }

 private:
  /// The choice of the weights counts as spent.
  double budget() const {
    return certificate_budget(problem_, context_.work().products - (goes_on_ ? products_before_ : 0));
  }

  void converge() {
    check_adjoints(context_, problem_);
    context_.poll();
    if (!problem_.convex()) prepare_norms(context_, problem_, workspace_);
    for (const LinearMap* map : problem_.maps()) {
      if (options_.step) require_safe_step(context_, *map, *options_.step);
    }
    double tol = options_.tol;
    for (int saddles = 0;;) {
      summary_.status = driver_.run(method_, point_, tol);
      if (summary_.status == Status::interrupted) return;
      method_.release_memory();
      check_rules(context_, problem_, point_, !goes_on_ || !problem_.variance());
      const bool has_bound =
          summary_.status == Status::converged && problem_.has_iterative_threshold() && driver_.error() > 0;
      Finding finding = certify(context_, problem_, workspace_, point_, options_.tol, budget(),
                                has_bound ? point_.objective * (1 - driver_.error()) : -infinity);
      summary_.certificate = std::move(finding.certificate);
      certified_ = true;
      if (driver_.stalled() && tol < options_.tol) {
        // As exact as rounding lets it be, and it passed the test that was asked for on the way.
        if (FixedPointTest()(context_, problem_, workspace_, point_).error() <= options_.tol)
          summary_.status = Status::converged;
        return;
      }
      if (summary_.status != Status::converged) return;
      if (finding.lower && options_.method == Method::automatic && ++saddles <= tuning::most_saddles) {
        point_ = std::move(*finding.lower);
        method_.restart();
      } else if (finding.too_coarse && tol > tuning::tightest_driver_tol) {
        tol /= tuning::tightening;
      } else {
        return;
      }
    }
  }

  /// After a stop it works out only what is quick.
  void complete_certificate() {
    Certificate& certificate = summary_.certificate;
    if (summary_.status == Status::diverged) return;
    const Context graced = context_.with_grace();
    const auto is_measured = [&](const LinearMap* map) {
      return problem_.convex() ? map->has_rough_norm() : map->has_norm();
    };
    if (!certified_)
      certificate = {.explanation = "The run stopped before anything could be checked. Try unmix verify."};
    try {
      if (certified_) {
        add_fbi(graced, problem_, point_, budget(), certificate);
      } else if (std::ranges::all_of(problem_.maps(), is_measured)) {
        certificate = certify(graced, problem_, workspace_, point_, options_.tol, 0).certificate;
      }
    } catch (const BrokenPromise& broken) {
      certificate = nothing_proved(broken);
    } catch (const Stopped&) {
      return;  // what is known so far stands
    }
  }

  void finish() {
    complete_certificate();
    if (summary_.status != Status::converged && summary_.message.empty())
      summary_.message = shortfall(summary_.status, driver_.stalled(), problem_, driver_.error(), options_);
    describe(problem_, point_, summary_);
    summary_.iterations = driver_.iterations();
    summary_.support_settled = driver_.support_settled();
    summary_.history = driver_.history().empty() ? std::vector{point_.objective} : driver_.history();
    summary_.products = context_.work().products - products_before_;
  }

  const Context& context_;
  const Problem& problem_;
  Workspace& workspace_;
  NamedSolver& method_;
  Point& point_;
  const Options& options_;
  Driver driver_;
  Index products_before_ = context_.work().products;
  Summary summary_;
  bool certified_ = false;
  bool goes_on_ = false;
};

}  // namespace

Summary minimise(const Context& context, const Problem& problem, Workspace& workspace, NamedSolver& method,
                 Point& point, const Options& options, bool goes_on) {
  return Minimiser(context, problem, workspace, method, point, options).minimise(goes_on);
}

std::unique_ptr<NamedSolver> make_method(const Context& context, const Problem& problem, Workspace& workspace,
                                         const Options& options, bool swaps) {
  const Task task{.context = context, .problem = problem, .workspace = workspace, .tol = options.tol, .swaps = swaps};
  if (options.method == Method::automatic) return std::make_unique<SupportSearch>(task);
  auto method = std::make_unique<Alternating>(task, options);
  context.announce(method->name(), problem.u.nominal_weight(), problem.beta());
  return method;
}

double certificate_budget(const Problem& problem, Index spent) {
  return std::max({static_cast<double>(spent) / 2, tuning::quick_work / problem.T().work(), tuning::least_budget});
}

std::string shortfall(Status status, bool has_stalled, const Problem& problem, double error, const Options& options) {
  const char* measure = problem.has_duality_gap() ? "relative duality gap" : "fixed-point error";
  const std::string left =
      error < infinity ? fmt::format(", with the {} at {:.2g} and tol at {}", measure, error, options.tol) : "";
  if (status == Status::interrupted) return "interrupted" + left;
  if (status == Status::time_limit) return fmt::format("stopped after {} s{}", options.time_limit, left);
  if (!has_stalled) return fmt::format("stopped after {} iterations{}", options.max_iter, left);
  return fmt::format("stopped making progress{}; {}", left,
                     options.step ? "a forced step has fixed points that the full one lacks"
                                  : "rounding may allow no more, so try a larger --tol");
}

void describe(const Problem& problem, const Point& point, Evaluation& evaluation) {
  evaluation.objective = point.objective;
  evaluation.residual_norm = point.theta.norm();
  evaluation.support_size = problem.support_size(point);
  evaluation.alpha = problem.u.nominal_weight();
  evaluation.beta = problem.beta();
}

}  // namespace unmix::internal
