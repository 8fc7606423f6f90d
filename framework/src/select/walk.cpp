#include "select/walk.hpp"

namespace unmix::internal {

namespace tuning {
constexpr int top_doublings = 8;      ///< where a non-convex rule lets entries in above the estimated top
constexpr double path_ratio = 0.75;   ///< between α; a few entries come in at each
constexpr Index path_refinement = 3;  ///< parts of a step beside the best, to about one entry each
constexpr int holding_steps = 10;     ///< either way from a guess, which a column's length may put off by ten
constexpr int idle_steps = 6;         ///< with one support, after which the steps lengthen
constexpr double path_depth = 1e-8;   ///< of a position under the top, where the score is at its floor
constexpr double deepest_gap =
    1e-16;  ///< further down, where weak spikes may lie behind strong ones until rounding hides them
constexpr double patient_share = 0.3;     ///< of the largest support, that a path reaches before it may end
constexpr double patient_unknowns = 500;  ///< or so many, since the cost grows with their cube
constexpr double hopeless_growth = 1.5;   ///< of the best support, before a path may end
constexpr double spare_unknowns = 4;      ///< besides, since a small support grows by several in a step
constexpr double size_overshoot = 1.25;   ///< of a wanted size, since entries may leave again
constexpr Index size_bisections = 12;     ///< which tell apart entries that come in within 0.01%
/// An error of prediction is near a parabola over two such steps, and may lie level for decades while nothing is let
/// in.
constexpr Line smooth_line{
    .ratio = 4, .low = path_depth, .high = 1 / path_depth, .reach = 16, .level_reach = 1e4, .refinements = 1};
constexpr int last_refinements = 2;  ///< on the best path alone
}  // namespace tuning

namespace {

void bisect_for_size(Walk& walk, Interval& around, Index wanted) {
  for (Index halving = 0, size = -1; halving < tuning::size_bisections && size != wanted; ++halving) {
    const double middle = std::sqrt(around.low * around.high);
    if (size < 0 || size > wanted) walk.score.resume(around.start);
    size = walk.visit(middle);
    (size > wanted ? around.low : around.high) = middle;
  }
}

/// Its steps are the same for a problem of any size.
void walk_down(Walk& walk, double top) {
  const auto& [scoring, path, score, weights, found, rival] = walk;
  const Groups& groups = path.problem().u.groups();
  const Index unpenalised = path.support_size();
  for (int doubling = 0; walk.visit(top) > unpenalised && doubling < tuning::top_doublings; ++doubling) top *= 2;
  const double depth = path.problem().eliminates_v() ? tuning::path_depth : square(tuning::path_depth);
  const double bottom = top * tuning::deepest_gap * depth;
  double floor = top * depth;  // of the ties with the best
  const auto most = static_cast<double>(std::max<Index>(scoring.formulation.degrees() / 2, groups.size()));
  // Many spikes of one size score badly until most are in, so a path goes some way before it is given up. A problem too
  // large to go all that way goes on only while it has found nothing clear.
  const double patience = std::min(tuning::patient_share * most, tuning::patient_unknowns);
  const double clear_score =
      patience < tuning::patient_share * most ? found.at.score - tuning::hopeless_score : -infinity;
  const auto all =
      static_cast<double>(groups.doubles() + (path.problem().has_two_sparse_parts() ? path.problem().B().cols() : 0));
  bool follows_best = true;
  auto best_unknowns = static_cast<double>(score.unknowns());
  for (int unchanged = 0; top > bottom;) {
    Interval interval{top, top * std::pow(tuning::path_ratio, 1 + unchanged / tuning::idle_steps), score.state()};
    const Index size_before = path.support_size();
    const Index unknowns_before = score.unknowns();
    const double best_before = found.at.score;
    const Index size = walk.visit(top = interval.low, interval.low > floor);
    const auto unknowns = static_cast<double>(score.unknowns());
    if (score.unknowns() != unknowns_before && unchanged >= 2 * tuning::idle_steps) {
      // So long a step may have passed over the best support.
      score.resume(interval.start);
      walk.visit(top = interval.high, false);
      unchanged = 0;
      continue;
    }
    unchanged = score.unknowns() == unknowns_before ? unchanged + 1 : 0;
    if (const std::optional<Index> wanted = scoring.selection.support_size) {
      if (size_before < *wanted && size > *wanted) bisect_for_size(walk, interval, *wanted);
      if (static_cast<double>(size) > tuning::size_overshoot * static_cast<double>(*wanted) + tuning::spare_unknowns)
        return;
      top = interval.low;
      continue;
    }
    const double now = found.tried.back().score;
    if (now < best_before) {
      found.near_best.clear();
      best_unknowns = unknowns;
      if (top < floor) floor = top * depth;
    }
    if ((now <= best_before || follows_best) && score.unknowns() > unknowns_before + groups.typical_doubles(1))
      found.near_best.push_back(std::move(interval));
    follows_best = now <= best_before;
    const bool is_far = unknowns > std::min(tuning::hopeless_growth * best_unknowns, (best_unknowns + all) / 2) +
                                       tuning::spare_unknowns;
    const bool is_hopeless = is_far && (unknowns > patience || found.at.score < clear_score) &&
                             now > found.at.score + tuning::hopeless_score;
    const bool has_nothing_left =
        (top < floor && (unknowns == all || score.is_exact())) || score.bound() > rival + tuning::hopeless_score;
    if (unknowns > most || is_hopeless || has_nothing_left) break;
  }
}

/// Each position starts from the best so far, which is its neighbour.
auto from_the_best(Walk& walk) {
  return [&walk](std::span<const double> positions) {
    Found& found = walk.found;
    if (!found.tried.empty() && found.tried.back().score != found.at.score) walk.score.resume(found.state);
    walk.visit(positions[0]);
    const double best = walk.scoring.as_likelihood(found.at.score);
    const double own = walk.scoring.as_likelihood(found.tried.back().score);
    found.profile[positions[0]] = found.along == positions[0] ? best : std::max(own, std::nextafter(best, infinity));
  };
}

}  // namespace

Index Walk::visit(double position, bool may_tie) {
  Candidate at = score.visit(weights(position));
  if (scoring.is_evidence() && std::abs(at.score - found.at.score) < tuning::score_tol)
    at.score = found.at.score;  // or rounding would decide
  // The evidence depends on the support alone, so several weights tie. The least shrinks most lightly, but an empty
  // support has nothing to shrink, and is the safer for a larger weight.
  const bool wins_tie = may_tie && score.unknowns() > 0 && at.alpha <= found.at.alpha && at.beta <= found.at.beta;
  // A rough solve hardly moves at a small weight, and would score as well as its start.
  const double margin = position < found.along ? tuning::least_score_gain : 0;
  const bool wins = wins_tie ? !scoring.beats(found.at, at) : scoring.beats(at, found.at, margin);
  if (found.tried.empty() || wins)
    std::tie(found.at, found.along, found.state) = std::tuple(at, position, score.state());
  found.tried.push_back(at);
  return at.support_size;
}

void Walk::run(double start) {
  if (scoring.is_evidence()) return walk_down(*this, start);
  search_line(std::array{start}, tuning::smooth_line, found.profile, from_the_best(*this));
}

/// A lower position shrinks less, but is safe only if the final solve will let in no more than this one has.
void Walk::hold(const Score::State& start, Index unknowns, double guess) {
  const auto excess_at = [&](double position) {
    score.resume(start);
    visit(position);
    return score.unknowns() - unknowns;
  };
  Index excess = excess_at(guess);
  const bool rises = excess > 0;
  const auto goes_on = [&] { return rises ? excess > 0 : excess < 0 || (excess == 0 && path.has_settled_support()); };
  for (int steps = 0; steps < tuning::holding_steps && goes_on(); ++steps)
    excess = excess_at(guess *= rises ? 1 / tuning::path_ratio : tuning::path_ratio);
}

/// A tie so near the weight at which more comes in would leave the final solve no margin.
void Walk::refine() {
  for (const Interval& interval : found.near_best) {
    score.resume(interval.start);
    const std::vector<double> finer = log_spaced(interval.high, interval.low, tuning::path_refinement + 1);
    for (Index k = 1; k < tuning::path_refinement; ++k) visit(finer[k], false);
  }
  if (found.profile.empty()) return;
  score.resume(found.state);
  refine_line(tuning::last_refinements, found.profile, from_the_best(*this));
}

}  // namespace unmix::internal
