#include "select/swapping.hpp"

#include "swaps/swaps.hpp"

namespace unmix::internal {
namespace {

/// Swaps the spikes for as long as the evidence rises. Returns the new score, or infinity if nothing gained.
double swap_for_evidence(Swaps& swaps, const Part& u, Evidence evidence, Point& point) {
  GroupCost cost{[&](Index j, const View& x) {
    const bool is_allowed = u.penalty().symmetric() || u.value_at(j, x.data()) < infinity;
    return is_allowed ? evidence.entry_cost(x.size()) : infinity;
  }};
  const double first = evidence.score(point);
  double least = first;
  // Among so many subsets, chance favours some with one spike more.
  cost.growth = tuning::clear_rise * evidence.noise();
  for (Point next = point; swaps.improve(next, cost);) {
    const double score = evidence.score(next);
    if (!(score < least)) break;
    std::tie(least, point) = std::pair(score, next);
  }
  return least < first ? least : infinity;
}

/// The first α to try is the one that cuts where the evidence does.
void hold_support(const Rescoring& rescoring, Point point, Found& found) {
  const Context& context = rescoring.context;
  const Scoring& scoring = rescoring.scoring;
  const Axes& axes = rescoring.axes;
  Path path(context, axes.problem_at(found.across), scoring.effort, found.workspace);
  const Problem& problem = path.problem();
  Evidence evidence = scoring.evidence(context, problem, path.workspace(), axes.variance);
  evidence.score(point);
  if (problem.eliminates_v() && evidence.is_direct()) point.v = path.workspace().best_v(context, problem, point.u);
  problem.evaluate(context, point);
  path.start_from({point});
  const std::optional<double> alpha = path.weight_for_gain(evidence.entry_cost(problem.u.groups().typical_doubles(1)));
  if (!alpha) return;
  const std::unique_ptr<Score> score = scoring.score(context, path, axes.variance);
  const auto weights = [&](double along) { return axes.weights(found.across, along); };
  Walk{scoring, path, *score, weights, found}.hold({{{point}}}, evidence.unknowns(), *alpha / weights(1).alpha);
  found.workspace = path.workspace();
}

}  // namespace

Swapped swap_support(const Rescoring& rescoring, double across, Point point, Workspace workspace, double rival,
                     double least_beta) {
  const Context& context = rescoring.context;
  const Problem problem = rescoring.axes.problem_at(across);
  Swaps swaps(context, problem, affordable_covariance(context, problem, workspace), point);
  if (!swaps.are_alike()) return {};
  double score = swap_for_evidence(
      swaps, problem.u, rescoring.scoring.evidence(context, problem, workspace, rescoring.axes.variance), point);
  Swapped swapped{true, {.across = across, .workspace = std::move(workspace)}};
  if (score < infinity && rescoring.applies()) {
    const Profile scores = rescoring.scores(point, across, score, least_beta);
    const auto [beta, least] = *lowest(scores);
    if (least + rescoring.least_gain() < score) std::tie(swapped.found.across, score) = std::pair(beta, least);
  }
  if (score < rival) hold_support(rescoring, std::move(point), swapped.found);
  return swapped;
}

}  // namespace unmix::internal
