#include "select/choose.hpp"

#include <fmt/format.h>

#include "select/axes.hpp"
#include "select/discrepancy.hpp"

namespace unmix::internal {

namespace tuning {
constexpr double least_residual_share = 0.002;  ///< for v or for the residual, which keeps both weights finite
constexpr double denoising_share = 0.01;        ///< of the unknowns, which may be unseen in what is still denoising
constexpr double flat_score = 2;                ///< a rise that chance alone gives: odds of e
constexpr double noise_correlation = 0.3;       ///< of neighbours in a residual; real noise is seldom quite white
constexpr double chance_correlation = 4;        ///< besides, over the root of their number
constexpr double noise_peak = 12;               ///< over the median size, which for normal noise is 8σ
}  // namespace tuning

namespace {

/// Where BBᵀ = cI, v takes a share f of what u leaves, and no score can tell which. The weights b = c(1 − f)/f and
/// α(1 − f) leave u as it was without v. A rule that makes zeros drops many small entries that are not noise, and their
/// share of the residual is about the mean leverage. Any other leaves next to nothing for v.
Weights share_residual(const Scoring& scoring, const Axes& axes, const Found& found, Choice& choice) {
  const double share = std::clamp(axes.problem.u.is_sparse() && scoring.plan.searches_alpha ? found.state.leverage : 0,
                                  tuning::least_residual_share, 1 - tuning::least_residual_share);
  choice.explanation +=
      fmt::format(" The data cannot tell v from noise, and v takes {:.0f}% of what u leaves.", 100 * share);
  return {found.at.alpha * (scoring.plan.searches_alpha ? 1 - share : 1), axes.first[0] * (1 - share) / share};
}

/// One split is noisy, and rewards weights that fit an operator's own errors. So the weights rise until the error is
/// one standard error over its least (Breiman and others, 1984).
void rise_by_standard_error(const Scoring& scoring, const Axes& axes, Found& found, Choice& choice) {
  const double least = scoring.as_likelihood(found.at.score);
  const auto rise = [&](auto at) { return std::sqrt(std::max(at->second - least, 0.0) / scoring.standard_error()); };
  auto above = found.profile.upper_bound(found.along);
  while (above != found.profile.end() && rise(above) < 1) ++above;
  const auto below = std::prev(above);
  const double share = above == found.profile.end() ? 0 : (1 - rise(below)) / (rise(above) - rise(below));
  const Weights weights =
      axes.weights(found.across, below->first * (share > 0 ? std::pow(above->first / below->first, share) : 1));
  std::tie(found.at.alpha, found.at.beta) = std::pair(weights.alpha, weights.beta);
  choice.explanation += " The weights were then raised until that error rose by one standard error.";
}

void doubt(const Scoring& scoring, const Axes& axes, const Outcome& outcome, std::vector<std::string>& warnings) {
  const Found& found = outcome.best;
  const auto warn_if = [&](bool holds, std::string text) {
    if (holds) warnings.push_back(std::move(text));
  };
  const bool is_shared = axes.problem.shares_operator();
  warn_if(
      beta_only_rescales(scoring) && scoring.is_evidence(),
      fmt::format("{} is a multiple of I, so beta only rescales alpha, and the data cannot tell v from noise in the "
                  "measurements. Beta is set to that multiple, which shares the rest equally between them.{}",
                  is_shared ? "TT'" : "BB'",
                  is_shared ? "" : " If few entries of v are large, as for sinusoids, give --v-penalty lp:p=1."));
  warn_if(found.is_idle, "Alpha makes no difference here, and is set to 1.");
  if (const std::optional<Index> wanted = scoring.selection.support_size)
    warn_if(found.at.support_size != *wanted, fmt::format("No weights tried give exactly {} spikes.", *wanted));
  if (outcome.is_stopped || axes.problem.y.isZero(0)) return;

  // A fit that follows nearly all of the data has no score. That is an edge only if nothing is left to fill in.
  Profile profile = found.profile;
  std::erase_if(profile, [&](const auto& entry) {
    return entry.second == infinity && scoring.unseen_share() < tuning::denoising_share;
  });
  const bool is_flat = is_open_below(profile, tuning::flat_score) && is_open_above(profile, tuning::flat_score);
  warn_if(is_flat, "The score is flat: much larger and much smaller weights do as well, so the choice means little.");
  warn_if(!is_flat && is_open_below(profile, tuning::least_score_gain),
          "Alpha is at the lower edge of its range: the data ask for next to no penalty, as they do without noise.");
  warn_if(
      !is_flat && is_open_above(profile, tuning::least_score_gain),
      "Alpha is at the upper edge of its range: the data show next to nothing of the kind that its penalty favours.");
  const bool beta_is_across = axes.weights(2, 1).beta != axes.weights(1, 1).beta;
  const bool is_least = outcome.across.size() > 2 && found.across == outcome.across.begin()->first;
  const bool is_most = outcome.across.size() > 2 && found.across == outcome.across.rbegin()->first;
  warn_if(beta_is_across && is_least,
          "Beta is at the lower edge of its range: the data show next to no noise in the measurements.");
  warn_if(beta_is_across && is_most && axes.first.size() > 1,
          "Beta is at the upper edge of its range: the data show next to no dense part.");
  warn_if(!beta_is_across && (is_least || is_most),
          "The ratio of the weights is at an edge of its range: one part may be all that the data show.");
}

/// Returns whether β was among the weights that it searched.
bool choose_by_score(const Context& context, const Scoring& scoring, Chosen& chosen) {
  const Axes axes = axes_for(context, scoring);
  Outcome outcome = search(context, scoring, axes);
  Found& found = outcome.best;
  if (found.tried.empty()) return false;
  Choice& choice = chosen.choice;
  const char* subject = !scoring.plan.searches_alpha ? "Beta" : axes.moves_beta ? "The pair of weights" : "Alpha";
  choice.explanation =
      fmt::format("{} {} gives {}, of {} tried.", scoring.plan.reason, subject, scoring.aim(), found.tried.size());
  choice.warnings.insert(choice.warnings.end(), axes.warnings.begin(), axes.warnings.end());
  doubt(scoring, axes, outcome, choice.warnings);
  if (scoring.holds_out_few() && !found.profile.empty()) rise_by_standard_error(scoring, axes, found, choice);
  const bool lacks_v = chosen.problem.v && !axes.problem.v;
  chosen.problem =
      with_weights(chosen.problem, lacks_v ? share_residual(scoring, axes, found, choice) : found.weights());
  chosen.workspace = std::move(found.workspace);
  // A fold's minimum need not be near a good one of the whole problem, unless that is convex.
  if (Start& start = found.state.starts[0];
      scoring.plan.rule != Rule::cv || chosen.problem.convex() || outcome.is_stopped) {
    std::tie(chosen.start.u, chosen.start.v) = std::pair(start.point.u, lacks_v ? chosen.start.v : start.point.v);
    chosen.workspace.take_duals(std::move(start.duals));
  }
  choice.candidates = std::move(found.tried);
  chosen.keeps_support = scoring.is_evidence() && scoring.plan.searches_alpha;
  return axes.moves_beta;
}

}  // namespace

Chosen choose_weights(const Context& context, const Formulation& formulation, const Plan& plan,
                      const Selection& selection) {
  Chosen chosen{
      formulation.problem(), formulation.problem().origin(), {}, {.rule = plan.rule, .warnings = plan.warnings}};
  Choice& choice = chosen.choice;
  try {
    check_adjoints(context, chosen.problem);
    const bool moved_beta = choose_by_score(context, Scoring(context, formulation, plan, selection), chosen);
    context.poll();
    if (selection.noise && !choice.candidates.empty())
      match_noise(context, selection, plan.searches_alpha, moved_beta || !plan.searches_alpha, chosen);
  } catch (const Stopped&) {
    choice.warnings.emplace_back("The search was stopped early, so better weights may have been missed.");
  }
  if (choice.candidates.empty()) choice.explanation = "Nothing was tried, and the missing weights are 1.";
  if (plan.takes_l1) {
    choice.p = 1;
    choice.explanation += " No p was given, and p = 1 suits such a problem.";
  }
  return chosen;
}

void doubt_empty_parts(const Formulation& formulation, const Point& point, Solution& solution) {
  const char* empty = point.u.isZero(0) ? "u" : formulation.problem().v && point.v.isZero(0) ? "v" : nullptr;
  if (empty == nullptr || !solution.choice) return;
  const RowWeights& rows = formulation.rows().weights();
  const std::vector<double> values = solution.residual.flattened();
  const Index measurements = rows.groups.count();
  const Matrix residual =
      Eigen::Map<const Matrix>(values.data(), std::ssize(values) / measurements, measurements)(Eigen::all, rows.kept) *
      rows.roots.asDiagonal();
  const Index pairs = residual.cols() - 1;
  const double correlation =
      residual.leftCols(pairs).cwiseProduct(residual.rightCols(pairs)).sum() / residual.squaredNorm();
  const bool is_smooth = std::abs(correlation) >
                         tuning::noise_correlation + tuning::chance_correlation / std::sqrt(static_cast<double>(pairs));
  const bool has_peaks = residual.cwiseAbs().maxCoeff() > tuning::noise_peak * typical_magnitude(residual.reshaped());
  if (!(is_smooth || has_peaks) || residual.squaredNorm() <= formulation.problem().objective_floor()) return;
  solution.choice->warnings.push_back(fmt::format(
      "The part {} is empty, yet the residual is far from noise: {}. The model may not suit the data.", empty,
      is_smooth ? "its neighbouring entries are alike" : "a few of its entries are far larger than the rest"));
}

}  // namespace unmix::internal
