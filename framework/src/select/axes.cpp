#include "select/axes.hpp"

#include "core/random.hpp"

namespace unmix::internal {

constexpr double normal_median = 0.6745;  ///< of the size of a standard normal

namespace tuning {
constexpr double ridge_depth = 1e-3;     ///< of b under BBᵀ's median eigenvalue, where no noise is left
constexpr double ridge_height = 100;     ///< over its mean one, where no dense part is
constexpr double ridge_ratio = 17.8;     ///< between paths; parabolas then do the rest
constexpr double lone_ratio = 1.8;       ///< the same where α is given, so that a β costs one solve
constexpr double further_depth = 1e-30;  ///< under the grid of b, which features in any units need
constexpr double further_height = 1e6;   ///< over it, since a loss may curve far more at the fit than about a constant
constexpr double further_gain = 2;       ///< in a step, to go on there: odds of e
constexpr int beta_refinements = 3;      ///< parabolas, after which a step is under the finest ratio
constexpr double matched_span = 1e4;     ///< on each side of a β that a quadratic has suggested
constexpr double least_push_share = 1e-3;  ///< of the force on v that is left to β, where ε would bear it all
constexpr Index sweep_betas = 7;           ///< up a picture of a sweep
constexpr double term_over_noise = 2.5;  ///< ℓ1 then cuts at 1.6σ, near the best for prediction (Donoho and Johnstone)

/// Two cuts start in balance, and a factor of 2 between them already moves entries from one part to the other.
constexpr Line balance_line{.ratio = 2, .low = 1e-3, .high = 1e3, .level_reach = 16, .refinements = 1};
constexpr Line size_line{.ratio = 4, .low = 1e-8, .high = 1e8, .level_reach = 1e4, .refinements = 2};  ///< as on a path
}  // namespace tuning

namespace {

std::vector<double> in_ratio(double least, double most, double ratio) {
  return log_spaced(least, most, 1 + std::llround(std::log(most / least) / std::log(ratio)));
}

/// A weight for any penalty, from its value alone. At position 1 the term outweighs what the part would gain by fitting
/// noise as large as y. The position scales that noise for a penalty that cuts, and the argument of any other.
struct Scale {
  Scale(const Context& context, const Part& part, const Vector& y, bool is_free) : weight(part.nominal_weight()) {
    if (!is_free) return;
    Vector x;
    part.map().adjoint(context, Random(1).normal(y.size()), x);
    const double length = typical_magnitude(x) / normal_median;  // of a typical column
    if (!(length > 0)) return;
    x = y.norm() / std::sqrt(static_cast<double>(y.size())) / length * Random(1).normal(x.size());
    const Part bare = part.without_bounds().with_weights(1);
    if (!(bare.value(context, x) < infinity)) x = x.cwiseAbs();
    for (int k = 0; k < std::numeric_limits<double>::digits && !(bare.value(context, x) < infinity); ++k) x /= 2;
    const double value = bare.value(context, x);
    const double found = tuning::term_over_noise * (length * x).squaredNorm() / value;
    if (!(found > 0 && found < infinity)) return;
    weight = found;
    const double degree = std::log2(value / bare.value(context, x / 2));
    power = degree < infinity ? std::max(degree, 2 - degree) : 1;
  }

  double operator()(double position) const { return weight * std::pow(position, power); }

  double weight;
  double power = 0;  ///< 0 if the weight is given, or makes no difference
};

/// β is the position across, and for the evidence α is the one along.
Axes plain_axes(const Context& context, const Scoring& scoring, const Problem& problem, bool searches_alpha) {
  Axes axes{.problem = problem, .first = {problem.beta().value_or(1)}};
  axes.betas = axes.first;
  if (scoring.is_evidence()) {
    axes.weights = [=, alpha = problem.u.nominal_weight()](double beta, double along) {
      return Weights{searches_alpha ? along : alpha, beta};
    };
    if (searches_alpha) axes.start = [&scoring](Path& path) { return scoring.climb(path); };
    return axes;
  }
  const Scale alpha(context, problem.u, problem.y, searches_alpha);
  const std::optional<Part> v = alpha.power > 0 ? problem.v : std::nullopt;
  axes.weights = [=, eigenvalue = v ? scoring.spectrum().median() : 0](double beta, double along) {
    // A quadratic v leaves only a share of the force to u.
    const double b = v ? v->with_weights(beta, v->epsilon()).quadratic().value_or(0) : 0;
    return Weights{alpha(along) * (b > 0 ? b / (b + eigenvalue) : 1), beta};
  };
  if (searches_alpha) axes.start = [=](Path&) { return alpha.power > 0 ? std::optional(1.0) : std::nullopt; };
  return axes;
}

/// For hᵥ = b‖v‖², the values of b span the eigenvalues of BBᵀ.
void span_spectrum(const Scoring& scoring, double coefficient, Axes& axes) {
  const GramSpectrum& spectrum = scoring.spectrum();
  const double unit = coefficient > 0 ? coefficient : 1;
  axes.first = axes.betas = {spectrum.mean() / unit};
  if (scoring.is_flat()) return;
  double least = tuning::ridge_depth * spectrum.median() / unit;
  // Where u cannot stand in for v, a feature in small units is fitted only if b gets down to it.
  if (!axes.problem.shares_operator()) least = std::min(least, spectrum.least() / unit / tuning::ridge_ratio);
  const double most = tuning::ridge_height * std::max(spectrum.median(), spectrum.mean()) / unit;
  axes.betas = in_ratio(least, most, axes.start ? tuning::ridge_ratio : tuning::lone_ratio);
  // A small β is the dearest to solve at, so the search gets there only if the score falls that way.
  axes.first = {scoring.plan.is_structured ? axes.betas.end() - 1 : axes.betas.begin() + 1, axes.betas.end()};
  axes.across = {.ratio = scoring.plan.is_structured || axes.start ? tuning::ridge_ratio : tuning::lone_ratio,
                 .low = tuning::further_depth * least,
                 .high = most * (scoring.has_loss() ? tuning::further_height : 1 + tuning::negligible),
                 .gain = tuning::further_gain,
                 .level_reach = scoring.plan.is_structured ? most / spectrum.median() * unit : 1,
                 .refinements = scoring.selection.support_size ? 0 : tuning::beta_refinements};
  // Beside a picture the error hardly depends on β, and a choice that followed its noise would differ from run to run.
  if (scoring.plan.is_structured) axes.margin = tuning::clear_rise;
  axes.moves_beta = true;
}

/// The scale of β differs from one penalty to the next, so b‖v‖² first finds how large v is, and gives the evidence its
/// K. β is then the one at which the model's own penalty pushes on that v as hard.
void follow_quadratic(const Context& context, const Scoring& scoring, const Part& v, Axes& axes) {
  Problem quadratic = axes.problem;
  quadratic.v = v.with_penalty(v_penalty({.q = 2}), 1);
  Axes of_guide = plain_axes(context, scoring, quadratic, true);
  span_spectrum(scoring, 1, of_guide);
  const Found guide = search(context, scoring, of_guide).best;
  context.poll();
  axes.variance = 1 / guide.across;
  if (!scoring.plan.searches_beta || guide.tried.empty()) return;
  Path path(context, with_weights(quadratic, guide.weights()), {tuning::score_tol}, guide.workspace);
  path.start_from(guide.state.starts[0]);
  path.solve(guide.weights());
  const Vector& x = path.point().v;
  constexpr double h = tuning::short_step;
  const Part bare = v.without_bounds().with_weights(1);
  const double slope = (bare.value(context, (1 + h) * x) - bare.value(context, (1 - h) * x)) / (2 * h);
  const double push = 2 * v.of(path.point().z).dot(x);
  const double beta = std::max(push - 2 * v.epsilon() * x.squaredNorm(), tuning::least_push_share * push) / slope;
  if (!(beta > 0 && beta < infinity)) return;
  axes.betas = log_spaced(beta / std::sqrt(tuning::matched_span), beta * tuning::matched_span, tuning::sweep_betas);
  axes.first = axes.start ? std::vector{beta}
                          : in_ratio(beta / tuning::matched_span, beta * tuning::matched_span, tuning::lone_ratio);
  axes.moves_beta = true;
}

/// Where v's penalty cuts, as u's does, both weights follow the noise along a path, and the paths differ in their
/// ratio.
void scale_both(const Context& context, const Plan& plan, const Part& v, Axes& axes) {
  const Scale alpha(context, axes.problem.u, axes.problem.y, plan.searches_alpha);
  const Scale beta(context, v, axes.problem.y, true);
  if (beta.power == 0) return;
  const bool are_tied = alpha.power > 0 && !v.is_form() && (v.makes_zeros() || v.is_on_shape());
  axes.weights = [=](double across, double along) {
    return are_tied ? Weights{alpha(across * along), beta(along)} : Weights{alpha(along), beta(across)};
  };
  if (are_tied) axes.start = [](Path&) { return 1.0; };
  axes.first = {1};
  // The evidence has too many ties to tell one ratio of two cuts from another.
  axes.across = !are_tied ? tuning::size_line : plan.rule == Rule::evidence ? Line() : tuning::balance_line;
  axes.betas = log_spaced(beta(tuning::sweep_depth), beta(are_tied ? 1 : 1 / tuning::sweep_depth), tuning::sweep_betas);
  axes.moves_beta = true;
}

}  // namespace

Axes axes_for(const Context& context, const Scoring& scoring) {
  const Plan& plan = scoring.plan;
  Problem problem = scoring.formulation.problem();
  const std::optional<Part> v = problem.v;
  if (beta_only_rescales(scoring) && !scoring.is_evidence()) {  // see share_residual
    problem.v.reset();
    problem = problem.with_data(problem.y, problem.u.shared_map());
  }
  Axes axes = plain_axes(context, scoring, problem, plan.searches_alpha);
  if (!v) return axes;
  if (v->quadratic()) {
    if (plan.searches_beta) span_spectrum(scoring, v->with_weights(1).quadratic().value_or(0), axes);
    return axes;
  }
  if (!scoring.is_evidence() || problem.has_two_sparse_parts()) {
    if (plan.searches_beta) scale_both(context, plan, *v, axes);
  } else if (!scoring.form) {
    follow_quadratic(context, scoring, *v, axes);
  } else if (plan.searches_beta) {
    axes.first = axes.betas = scoring.form->betas();
    axes.across.refinements = tuning::beta_refinements;
    axes.moves_beta = true;
  }
  if (plan.searches_beta && !axes.moves_beta)
    axes.warnings.emplace_back("Beta makes no difference here, and is set to 1.");
  return axes;
}

}  // namespace unmix::internal
