#include "select/walk.hpp"

namespace unmix::internal {

namespace tuning {
constexpr int top_doublings = 8;           ///< where a non-convex rule lets entries in above the estimated top
constexpr double path_ratio = 0.75;        ///< between α; a few entries come in at each
constexpr Index path_refinement = 3;       ///< parts of a step beside the best, to about one entry each
constexpr int idle_steps = 6;              ///< with one support, after which the steps lengthen
constexpr double path_depth = 1e-8;        ///< of α under the top, where the score is at its floor
constexpr double patient_share = 0.3;      ///< of the largest support, that a path reaches before it may end
constexpr double patient_unknowns = 500;   ///< or so many, since the cost grows with their cube
constexpr double hopeless_growth = 1.5;    ///< of the best support, before a path may end
constexpr double spare_unknowns = 4;       ///< besides, since a small support grows by several in a step
constexpr double size_overshoot = 1.25;    ///< of a wanted size, since entries may leave again
constexpr Index size_bisections = 12;      ///< which tell apart entries that come in within 0.01%
constexpr double lasso_fold_depth = 1e-4;  ///< of α under the top, where a Lasso has stopped changing
constexpr double fold_depth = 1e-7;        ///< the same for a penalty whose cut goes as a root of α
constexpr double least_fold_gain = 1e-5;   ///< in the error; less is the folds' own tolerance
constexpr int fold_rises = 5;              ///< in a row, which end a path
constexpr double saturated_share = 0.75;   ///< of the data, about what a fold trains on
}  // namespace tuning

namespace {

void bisect_for_size(EvidenceWalk& walk, Interval& around) {
  for (Index halving = 0, size = -1; halving < tuning::size_bisections && size != walk.wanted_size; ++halving) {
    const double middle = std::sqrt(around.low * around.high);
    if (size < 0 || size > walk.wanted_size) walk.path.start_from(around.start);
    size = walk.visit(middle);
    (size > walk.wanted_size ? around.low : around.high) = middle;
  }
}

}  // namespace

bool is_better(const Candidate& a, const Candidate& b, std::optional<Index> wanted_size) {
  const auto miss = [&](const Candidate& at) {
    return !wanted_size ? 0 : at.support_size <= *wanted_size ? *wanted_size - at.support_size : at.support_size;
  };
  return std::pair(miss(a), a.score) <= std::pair(miss(b), b.score);
}

Index EvidenceWalk::visit(double position, bool may_tie) {
  solve_at(position);
  const Problem& problem = path.problem();
  Candidate at{problem.u.nominal_weight(), problem.beta(), path.support_size(), evidence.score(path.point())};
  if (std::abs(at.score - found.at.score) < tuning::score_tol) at.score = found.at.score;  // or rounding would decide
  // The score depends on the support alone, so several weights tie. The least shrinks most lightly, but an empty
  // support has nothing to shrink, and is the safer for a larger weight.
  const bool wins_tie = may_tie && evidence.unknowns() > 0 && at.alpha <= found.at.alpha && at.beta <= found.at.beta;
  if (found.tried.empty() ||
      (wins_tie ? is_better(at, found.at, wanted_size) : !is_better(found.at, at, wanted_size))) {
    found.at = at;
    found.point = path.point();
  }
  found.tried.push_back(at);
  return at.support_size;
}

void EvidenceWalk::walk_down_from(double top) {
  const Groups& groups = path.problem().u.groups();
  const Index unpenalised = path.support_size();
  for (int doubling = 0; visit(top) > unpenalised && doubling < tuning::top_doublings; ++doubling) top *= 2;
  const double bottom = top * (path.problem().eliminates_v() ? tuning::path_depth : square(tuning::path_depth));
  const auto most = static_cast<double>(std::max<Index>(degrees / 2, groups.size()));
  // Many spikes of one size score badly until most are in, so a path goes some way before it is given up. A problem too
  // large to go all that way goes on only while it has found nothing clear.
  const double patience = std::min(tuning::patient_share * most, tuning::patient_unknowns);
  const double clear_score =
      patience < tuning::patient_share * most ? found.at.score - tuning::hopeless_score : -infinity;
  bool follows_best = true;
  auto best_unknowns = static_cast<double>(evidence.unknowns());
  for (int unchanged = 0; top > bottom;) {
    Interval interval{top, top * std::pow(tuning::path_ratio, 1 + unchanged / tuning::idle_steps), path.point()};
    const Index size_before = path.support_size();
    const Index unknowns_before = evidence.unknowns();
    const double best_before = found.at.score;
    const Index size = visit(top = interval.low);
    const auto unknowns = static_cast<double>(evidence.unknowns());
    unchanged = evidence.unknowns() == unknowns_before ? unchanged + 1 : 0;
    if (wanted_size) {
      if (size_before < wanted_size && size > wanted_size) bisect_for_size(*this, interval), top = interval.low;
      if (static_cast<double>(size) >
          tuning::size_overshoot * static_cast<double>(*wanted_size) + tuning::spare_unknowns)
        return;
      continue;
    }
    const double score = found.tried.back().score;
    if (score < best_before) found.near_best.clear(), best_unknowns = unknowns;
    if ((score <= best_before || follows_best) && evidence.unknowns() > unknowns_before + groups.typical_doubles(1))
      found.near_best.push_back(std::move(interval));
    follows_best = score <= best_before;
    const bool is_far = unknowns > tuning::hopeless_growth * best_unknowns + tuning::spare_unknowns;
    const bool is_hopeless = is_far && (unknowns > patience || found.at.score < clear_score) &&
                             score > found.at.score + tuning::hopeless_score;
    if (unknowns > most || is_hopeless) break;
  }
}

/// A tie so near the weight at which more comes in would leave the final solve no margin.
void EvidenceWalk::refine() {
  for (const Interval& interval : found.near_best) {
    path.start_from(interval.start);
    const std::vector<double> finer = log_spaced(interval.high, interval.low, tuning::path_refinement + 1);
    for (Index k = 1; k < tuning::path_refinement; ++k) visit(finer[k], false);
  }
}

void walk_by_folds(const Context& context, const Folds& folds, const Problem& problem, Index degrees, double top,
                   Index steps, Found& found) {
  Folds::Paths paths(context, folds, problem.v, problem.beta().value_or(0));
  const bool is_sparse = problem.u.makes_zeros(context);
  const double depth = is_sparse && problem.convex() ? tuning::lasso_fold_depth : tuning::fold_depth;
  int rises = 0;
  for (const double alpha : log_spaced(top, top * depth, steps)) {
    const double error = paths.error(alpha);
    const Candidate& at = found.tried.emplace_back(Candidate{alpha, problem.beta(), paths.support_size(), error});
    if (error < found.at.score * (1 - tuning::least_fold_gain)) {
      found.at = at;
      found.point = paths.point();
    }
    rises = error > tuning::fold_rise * found.at.score ? rises + 1 : 0;
    const auto unknowns = static_cast<double>(problem.u.groups().typical_doubles(at.support_size));
    if (rises >= tuning::fold_rises || (is_sparse && unknowns > tuning::saturated_share * static_cast<double>(degrees)))
      return;
  }
  found.is_last_alpha = steps > 1 && found.at.alpha == found.tried.back().alpha;
}

}  // namespace unmix::internal
