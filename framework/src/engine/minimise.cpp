#include "engine/minimise.hpp"

#include <fmt/format.h>

#include "checks/certify.hpp"
#include "engine/alternating.hpp"
#include "engine/automatic.hpp"

namespace unmix::internal {
namespace {

/// Where J is not convex the fixed points depend on the step, so it must be the full one. K will be factored in any
/// case, and its Gram matrix gives the norm cheaply.
void prepare_norm(const Problem& problem) {
  const Forward& T = problem.T();
  if (problem.compliance() > 0.0 && !T.has_shifted() && T.rows() <= T.cols() &&
      WorkingSet::setup_work(problem) < 300 * T.work())
    T.outer_gram();
  T.norm();
}

class Minimiser {
 public:
  Minimiser(const Problem& problem, Stepper& method, Point& point, const Options& options, const Run& run)
      : problem_(problem),
        method_(method),
        point_(point),
        options_(options),
        driver_(problem, options.max_iter, options.method == Method::automatic, [&](Progress progress) {
          progress.seconds = run.seconds();
          return !options.callback || options.callback(progress);
        }) {}

  Summary minimise(bool goes_on) {
    if (!goes_on) without_limits([&] { problem_.evaluate(point_); });
    try {
      converge(goes_on);
    } catch (const Stopped& stop) {
      summary_.status = stop.interrupted ? Status::interrupted : Status::time_limit;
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
  /// A certificate may take half as many products as the solve, or what is quick in any case.
  double budget() const {
    return std::max({static_cast<double>(Run::products() - products_before_) / 2, 1e9 / problem_.T().work(), 100.0});
  }

  void converge(bool goes_on) {
    check_adjoint(problem_.T());
    Run::poll();
    if (!problem_.convex()) prepare_norm(problem_);
    if (options_.step) require_safe_step(problem_.T(), *options_.step);
    double tol = options_.tol;
    for (int saddles = 0;;) {
      summary_.status = driver_.run(method_, point_, tol);
      if (summary_.status == Status::interrupted) return;
      method_.rest();
      check_rules(problem_, point_, !goes_on || !problem_.compliance());
      Finding finding = certify(problem_, point_, options_.tol, budget());
      summary_.certificate = std::move(finding.certificate);
      certified_ = true;
      if (driver_.stalled() && tol < options_.tol) {
        // As exact as rounding lets it be, and it passed the test that was asked for on the way.
        if (FixedPointTest()(problem_, point_).error() <= options_.tol) summary_.status = Status::converged;
        return;
      }
      if (summary_.status != Status::converged) return;
      if (finding.lower && options_.method == Method::automatic && ++saddles <= 100) {
        point_ = std::move(*finding.lower);
        method_.restart();
      } else if (finding.too_coarse && tol > 1e-14) {
        tol /= 30;
      } else {
        return;
      }
    }
  }

  std::string shortfall() const {
    const char* measure = problem_.has_duality_gap() ? "relative duality gap" : "fixed-point error";
    const std::string left = driver_.error() < infinity ? fmt::format(", with the {} at {:.2g} and tol at {}", measure,
                                                                      driver_.error(), options_.tol)
                                                        : "";
    if (summary_.status == Status::interrupted) return "interrupted" + left;
    if (summary_.status == Status::time_limit) return fmt::format("stopped after {} s{}", options_.time_limit, left);
    if (!driver_.stalled()) return fmt::format("stopped after {} iterations{}", options_.max_iter, left);
    return fmt::format("stopped making progress{}; {}", left,
                       options_.step ? "a forced step has fixed points that the full one lacks"
                                     : "rounding may allow no more, so try a larger --tol");
  }

  /// After a stop it works out only what is quick.
  void complete_certificate() {
    Certificate& certificate = summary_.certificate;
    if (summary_.status == Status::diverged) return;
    if (certified_) {
      add_fbi(problem_, point_, budget(), certificate);
    } else if ((problem_.T().has_norm() || (problem_.convex() && problem_.T().seen_norm > 0 &&
                                            problem_.T().work() >= 2e6 && !problem_.T().has_shifted()))) {
      try {
        certificate = certify(problem_, point_, options_.tol, 0).certificate;
      } catch (const BrokenPromise& broken) {
        certificate = nothing_proved(broken);
      }
    } else {
      certificate = {.explanation = "The run stopped before anything could be checked. Try unmix verify."};
    }
  }

  void finish() {
    const Run unlimited(options_.threads);
    complete_certificate();
    if (summary_.status != Status::converged && summary_.message.empty()) summary_.message = shortfall();
    describe(problem_, point_, summary_);
    summary_.iterations = driver_.iterations();
    summary_.support_settled = driver_.support_settled();
    summary_.history = driver_.history().empty() ? std::vector{point_.objective} : driver_.history();
    summary_.products = Run::products() - products_before_;
  }

  const Problem& problem_;
  Stepper& method_;
  Point& point_;
  const Options& options_;
  Driver driver_;
  Index products_before_ = Run::products();
  Summary summary_;
  bool certified_ = false;
};

}  // namespace

Summary minimise(const Problem& problem, Stepper& method, Point& point, const Options& options, const Run& run,
                 bool goes_on) {
  return Minimiser(problem, method, point, options, run).minimise(goes_on);
}

std::unique_ptr<Stepper> make_method(const Problem& problem, const Options& options) {
  if (options.method == Method::automatic) return std::make_unique<Automatic>(problem, options.tol);
  return std::make_unique<Alternating>(problem, options.inner_u, options.inner_v, options.step);
}

void describe(const Problem& problem, const Point& point, Evaluation& evaluation) {
  evaluation.objective = point.objective;
  evaluation.residual_norm = point.theta.norm();
  evaluation.support_size = std::ssize(support_of(point.u, problem.T().width()));
  evaluation.alpha = problem.u_term.nominal_weight();
  if (problem.v_term) evaluation.beta = problem.v_term->weight();
}

}  // namespace unmix::internal
