#include "api/losses.hpp"

#include <fmt/format.h>

#include "certify/promises.hpp"
#include "loss/loss_certificate.hpp"

namespace unmix::internal {

namespace tuning {
constexpr double shared_gram_passes = 1000;    ///< as much as several models would each spend on a K of their own
constexpr double tightest_newton_tol = 1e-13;  ///< rounding lets its estimate reach no less
constexpr double sharper_newton = 10;          ///< of a bound under the tolerance, so that it uses little of it
constexpr Index bounding_steps = 100;          ///< for that bound; even a loss with kinks takes fewer
constexpr double certain_deviance = 1e-6;      ///< the chance of the other class is then under one in a million
}  // namespace tuning

namespace {

/// Runs the method, certifies where it ends, and goes on if the certificate asks for more.
class LossMinimiser {
 public:
  LossMinimiser(const Context& context, ProximalNewton& fit, const Options& options)
      : context_(context), fit_(fit), options_(options) {}

  Summary minimise() {
    summary_.history = {fit_.point().objective};
    try {
      converge();
      add_fbi(context_.with_grace(), fit_, budget(), summary_.certificate);
    } catch (const Stopped& stop) {
      if (summary_.certificate.explanation.empty())
        summary_.certificate.explanation = "The run stopped before anything could be checked. Try unmix verify.";
      summary_.status = stop.status();
    } catch (const BrokenPromise& broken) {
      summary_.status = Status::diverged;
      summary_.message = broken.what();
      summary_.certificate = nothing_proved(broken);
    }
    if (summary_.status != Status::converged && summary_.message.empty())
      summary_.message =
          shortfall(summary_.status, has_stalled_ || fit_.has_stalled(), fit_.terms(), fit_.error(), options_);
    describe(fit_.terms(), fit_.point(), summary_);
    return std::move(summary_);
  }

 private:
  double budget() const { return certificate_budget(fit_.terms(), context_.work().products); }

  bool observe(Progress now) {
    now.iteration = ++summary_.iterations;
    summary_.history.push_back(now.objective);
    const Indices support = fit_.terms().counted().support(fit_.point().u);
    if (std::exchange(support_, support) != support) summary_.support_settled = now.iteration;
    now.u = [&] { return fit_.formulation().unknowns_of(fit_.point()).first; };
    now.v = [&] { return fit_.formulation().unknowns_of(fit_.point()).second; };
    return !options_.callback || options_.callback(now);
  }

  void converge() {
    check_adjoints(context_, fit_.terms());
    prepare_for_models(context_, fit_.formulation(), tuning::shared_gram_passes);
    context_.announce("proximal_newton", fit_.terms().u.nominal_weight(), fit_.terms().beta());
    for (double tol = options_.tol;;) {
      summary_.certificate = {};
      summary_.status =
          fit_.run(tol, options_.max_iter - summary_.iterations, [&](const Progress& now) { return observe(now); });
      if (summary_.status == Status::interrupted) throw Stopped{true};
      Finding finding = certify(context_, fit_, options_.tol, budget());
      summary_.certificate = std::move(finding.certificate);
      const bool is_balanced = summary_.certificate.verdict != Verdict::not_stationary;
      if (summary_.status != Status::converged) {
        if (is_balanced && fit_.has_stalled()) summary_.status = Status::converged;
        return;
      }
      if (finding.lower) {
        fit_.start_from({*finding.lower, fit_.duals()});
      } else if ((finding.too_coarse || !is_balanced) && tol > tuning::tightest_newton_tol) {
        tol /= fit_.terms().has_iterative_threshold() ? tuning::iterative_tightening : tuning::tightening;
      } else {
        has_stalled_ = !is_balanced;
        summary_.status = is_balanced ? Status::converged : Status::iteration_limit;
        return;
      }
    }
  }

  const Context& context_;
  ProximalNewton& fit_;
  const Options& options_;
  Summary summary_;
  Indices support_ = fit_.terms().counted().support(fit_.point().u);
  bool has_stalled_ = false;
};

/// The fit must be sure of some rows, or put every row in its own class.
void warn_of_separation(const ProximalNewton& fit, Solution& solution) {
  const DataTerm& term = *fit.formulation().data_term();
  if (!term.loss.classes()) return;
  const Reals eta = fit.eta()(term.kept);
  const double gap = (term.y == 1).select(eta, infinity).minCoeff() - (term.y == 0).select(eta, -infinity).maxCoeff();
  if (gap > 0) {
    solution.warnings.emplace_back(
        "The classes are separable: the fit tells every row's class. So only the penalties, or the tolerance, keep the "
        "coefficients finite and set their size.");
    return;
  }
  // Along such a covariate the curvature vanishes, so that Newton's steps never shorten.
  const Rows& rows = fit.formulation().rows();
  const Reals is_sure =
      (fit.envelope().deviances() - term.least < tuning::certain_deviance * fit.size()).cast<double>();
  if (!rows.explains_any() || is_sure.isZero(0)) return;
  const Reals slopes = fit.envelope().at().slope;
  const Vector step = rows.with_data_weights(Context(1), term.spread(term.weights * slopes.abs().max(tiny)))
                          .explained(term.spread(slopes.sign()));
  if ((is_sure * step(term.kept).array().abs()).maxCoeff() > 0.5)
    solution.warnings.emplace_back(
        "Some rows are separable: a covariate alone tells their class. Only the tolerance keeps its coefficient "
        "finite, so its size means little.");
}

}  // namespace

ProximalNewton start_with_loss(const Context& context, const Formulation& formulation, const Problem& terms,
                               Start start, const Options& options) {
  ProximalNewton fit(context, formulation, terms,
                     {.tol = options.tol, .iterations = std::min(options.max_iter, tuning::path_iterations)});
  if (!start.point.u.isZero(0) || !start.point.v.isZero(0)) fit.start_from(std::move(start));
  return fit;
}

Solution finish_with_loss(const Context& context, ProximalNewton& fit, const Options& options) {
  const Formulation& formulation = fit.formulation();
  const Index products = context.work().products;
  Solution solution{LossMinimiser(context, fit, options).minimise()};
  std::optional<ProximalNewton> refitted;
  if (formulation.model().refit) {
    std::tie(solution.u_penalized, solution.v_penalized) = formulation.unknowns_of(fit.point());
    const Options plain{.tol = options.tol, .max_iter = options.max_iter, .time_limit = options.time_limit};
    refitted = start_with_loss(context, formulation, formulation.terms().restricted(fit.terms(), fit.point()),
                               fit.start(), plain);
    const Summary summary = LossMinimiser(context, *refitted, plain).minimise();
    const Context unlimited = context.unlimited();
    solution.objective = summary.objective - refitted->terms().penalties(unlimited, refitted->point()) +
                         fit.terms().penalties(unlimited, refitted->point());
    if (solution.status == Status::converged && summary.status != Status::converged)
      std::tie(solution.status, solution.message) = std::pair(summary.status, "the refit " + summary.message);
  }
  const ProximalNewton& last = refitted ? *refitted : fit;
  formulation.deliver(context.unlimited(), last.point(), last.eta(), solution);
  warn_of_separation(last, solution);
  solution.products = context.work().products - products;
  return solution;
}

/// A point comes without its dual and its multipliers, which a solve from there finds.
Finding verify_with_loss(const Context& context, const Formulation& formulation, const Point& point, double tol,
                         double budget, Evaluation& result) {
  const Problem& terms = formulation.problem();
  ProximalNewton fit(context, formulation, terms, {.tol = tol});
  // Another solver meets a wall only to its tolerance, and so do the intercept and the covariates that are found here.
  fit.set_leeway(tol / tuning::sharper_newton * formulation.data_term()->length);
  fit.start_from({point});
  Solution delivered;
  formulation.deliver(context, fit.point(), formulation.data_term()->spread(fit.envelope().nearest()), delivered);

  describe(terms, fit.point(), result);
  result.residual_norm = delivered.residual_norm;
  if (!(terms.penalties(context, point) < infinity)) {
    result.objective = infinity;
    return {{.explanation = "J is infinite: the point breaks a penalty's constraint."}};
  }
  check_adjoints(context, terms);
  double bound = -infinity;
  if (result.objective < infinity &&
      (terms.has_duality_gap() || terms.has_iterative_threshold() || !fit.envelope().is_plain())) {
    ProximalNewton exact = fit;
    prepare_for_models(context, formulation, tuning::shared_gram_passes);
    const double sharper = tol / tuning::sharper_newton;
    for (double own = sharper; own > tuning::tightest_newton_tol; own /= tuning::tightening) {
      const Status status = exact.run(terms.has_duality_gap() ? own : own / tuning::tightening, tuning::bounding_steps);
      if (!terms.has_duality_gap()) break;
      bound = std::max(bound, lower_bound_from(context, exact, sharper));
      if (status != Status::converged || exact.point().objective - bound <= sharper * fit.size() ||
          result.objective - bound <= tol * fit.size())
        break;
    }
    if (exact.point().objective >= result.objective - tol * fit.size()) fit.take_multipliers(exact);
  }
  Finding finding = certify(context, fit, tol, budget, bound);
  add_fbi(context, fit, budget, finding.certificate);
  return finding;
}

}  // namespace unmix::internal
