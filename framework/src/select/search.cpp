#include "select/search.hpp"

#include "covariance/structured.hpp"
#include "swaps/swaps.hpp"

namespace unmix::internal {

namespace tuning {
/// Rows whose weights are off by this spread lose 8% of a spike's score, which is a third of a step in α. A wider
/// spectrum comes of correlated columns, whose paths turn on less, so the spread that is allowed falls in proportion.
constexpr double alike_spread = 0.4;
constexpr int swap_turns = 4;  ///< of swaps and a new β; a better support asks for another β, and that for few swaps
}  // namespace tuning

namespace {

/// Swaps the spikes for as long as the evidence rises. Returns the new score, if there is one.
std::optional<double> swap_for_evidence(Swaps& swaps, const Part& u, Evidence evidence, Point& point) {
  const GroupCost cost{[&](Index j, const View& x) {
    const bool is_allowed = u.penalty().symmetric() || u.value_at(j, x.data()) < infinity;
    return is_allowed ? evidence.entry_cost(x.size()) : infinity;
  }};
  const double first = evidence.score(point);
  double least = first;
  for (Point next = point; swaps.improve(next, cost);) {
    const double score = evidence.score(next);
    if (!(score < least)) break;
    std::tie(least, point) = std::pair(score, next);
  }
  return least < first ? std::optional(least) : std::nullopt;
}

class Search {
 public:
  Search(const Context& context, const Scoring& scoring, const Axes& axes, Outcome& outcome)
      : context_(context), scoring_(scoring), axes_(axes), best_(outcome.best), profile_(outcome.across) {}

  void run() {
    if (rescores()) {
      walk_where_paths_differ();
    } else {
      search_line(axes_.first, axes_.across, profile_, [&](std::span<const double> some) { walk_each(some); });
    }
    if (!best_.near_best.empty() || !best_.profile.empty()) walk(context_, best_, true);
    swap_from_several_starts();
    // The certificate needs K, and would not factor a large one for itself.
    if (has_large_factor() && axes_.problem.variance())
      best_.workspace.covariance(context_.unlimited(), problem_at(best_.across));
  }

 private:
  Problem problem_at(double across) const { return with_weights(axes_.problem, axes_.weights(across, 1)); }
  bool has_factor() const { return Workspace().covariance_work(axes_.problem) < infinity; }

  /// Whether paths go from the top β down, and only as far as the score leads. Without a factor a small β is slow to
  /// solve at, and a structured K makes paths dear beside rescoring.
  bool descends() const { return !has_factor() || structured_work(axes_.problem.B()) < infinity; }

  /// Memory then allows only one factor of K at a time.
  bool has_large_factor() const {
    const LinearMap& B = axes_.problem.B();
    const auto side = static_cast<double>(std::min(B.rows(), B.cols()));
    return axes_.problem.v && square(side) > tuning::always_storable && !B.offers().shifted &&
           B.diagonal_gram() == nullptr && !descends() && !scoring_.plan.is_structured;
  }

  void walk(const Context& context, Found& found, bool refines) const {
    Path path(context, problem_at(found.across), scoring_.effort, found.workspace);
    std::optional<double> start = axes_.start && !refines ? axes_.start(path) : std::nullopt;
    const std::unique_ptr<Score> score = scoring_.score(context, path, axes_.variance);
    Walk walk{scoring_, path, *score, [&](double along) { return axes_.weights(found.across, along); }, found};
    if (&found != &best_ && !scoring_.selection.support_size) walk.rival = best_.at.score;
    if (refines) {
      walk.refine();
    } else {
      found.is_idle = axes_.start && !start;
      // A convex problem has one answer from any start, so the best so far can only save time.
      if (!scoring_.is_evidence() && !best_.tried.empty() && axes_.problem.convex()) {
        score->resume(best_.state);
        if (start) start = best_.along;
      }
      if (start) {
        walk.run(*start);
      } else {
        walk.visit(1);
      }
    }
    if (refines || !has_large_factor()) found.workspace = path.workspace();
  }

  void walk_each(std::span<const double> positions) {
    std::vector<Found> paths(positions.size());
    Layout sharing = axes_.problem.T().layout();
    sharing.thread_safe = sharing.thread_safe && !has_large_factor();
    const auto stop = for_each_path(context_, sharing, std::ssize(paths), [&](const Context& own, Index k) {
      paths[k].across = positions[k];
      walk(own, paths[k], false);
    });
    keep_best(std::move(paths));
    if (stop) throw Stopped(*stop);
  }

  void keep_best(std::vector<Found> paths) {
    std::vector<Candidate> tried = std::move(best_.tried);
    std::ranges::reverse(paths);  // of equal evidence, the lowest β wins
    for (Found& path : paths) {
      if (path.tried.empty()) continue;
      const double margin = path.across < best_.across ? axes_.margin : 0;
      const bool wins = tried.empty() || (scoring_.is_evidence() ? !scoring_.beats(best_.at, path.at)
                                                                 : scoring_.beats(path.at, best_.at, margin));
      tried.insert(tried.begin(), path.tried.begin(), path.tried.end());
      double& known = profile_.try_emplace(path.across, infinity).first->second;
      if (wins || path.across != best_.across) known = scoring_.as_likelihood(path.at.score) + (wins ? 0 : margin);
      if (path.across > top_.first && scoring_.is_evidence()) top_ = {path.across, path.state.starts[0].point};
      if (wins) best_ = std::move(path);
    }
    best_.tried = std::move(tried);
  }

  /// Data without noise score ever better as β falls, but the residual falls with it, and would be lost in rounding.
  double least_useful_beta() const {
    const double residual = best_.tried.empty() ? infinity : best_.state.starts[0].point.theta.norm();
    return best_.across * tuning::negligible * axes_.problem.y.norm() / (residual + tiny);
  }

  /// The evidence of a support, as β changes from one at which it has this score.
  Profile rescore(double across, const Point& point, double score) const {
    Profile scores{{across, score}};
    Line line = axes_.across;
    line.low = std::max(line.low, least_useful_beta());
    search_line(std::array{across}, line, scores, [&](std::span<const double> betas) {
      if (scores.contains(betas[0])) return;
      Workspace workspace;
      const Problem problem = problem_at(betas[0]);
      scores[betas[0]] = scoring_.evidence(context_, problem, workspace, {}).score(point);
    });
    return scores;
  }

  bool rescores() const {
    return scoring_.is_evidence() && !scoring_.selection.support_size && axes_.problem.variance() && axes_.start &&
           axes_.first.size() > 1;
  }

  /// Where columns are alike, v may stand in for spikes that a path has misplaced, and then wins at a small β. So the
  /// support at the greatest β is a start too.
  void swap_from_several_starts() {
    if (!scoring_.is_evidence() || !axes_.start || !Swaps::serve(axes_.problem) ||
        axes_.problem.has_two_sparse_parts() || best_.tried.empty())
      return;
    const bool is_top = best_.across == top_.first;
    swap(best_.across, best_.state.starts[0].point);
    if (!is_top && !are_unlike_) swap(top_.first, top_.second);
    for (int turn = 0; turn < tuning::swap_turns && std::exchange(has_gained_, false); ++turn)
      swap(best_.across, best_.state.starts[0].point);
  }

  /// Looks for weights that keep the support which swaps make of a path's.
  void swap(double across, Point point) {
    const Problem problem = problem_at(across);
    Found found{.across = across};
    if (across == best_.across) found.workspace = best_.workspace;
    Swaps swaps(context_, problem, affordable_covariance(context_, problem, found.workspace), point);
    are_unlike_ = !swaps.are_alike() && !point.u.isZero(0);
    if (!swaps.are_alike()) return;
    const std::optional<double> swapped = swap_for_evidence(
        swaps, problem.u, scoring_.evidence(context_, problem, found.workspace, axes_.variance), point);
    if (!swapped) return;
    double promised = *swapped;
    if (rescores()) {
      const Profile scores = rescore(across, point, *swapped);
      const auto [beta, score] = *std::ranges::min_element(scores, {}, &Profile::value_type::second);
      if (score + least_beta_gain() < *swapped)
        std::tie(found.across, promised, found.workspace) = std::tuple(beta, score, Workspace());
    }
    if (!(promised < best_.at.score)) return;
    if (has_large_factor()) best_.workspace = {};
    Path path(context_, problem_at(found.across), scoring_.effort, found.workspace);
    Evidence evidence = scoring_.evidence(context_, path.problem(), path.workspace(), axes_.variance);
    evidence.score(point);
    if (path.problem().eliminates_v() && evidence.covariance()->is_direct())
      point.v = path.workspace().best_v(context_, path.problem(), point.u);
    path.problem().evaluate(context_, point);
    path.start_from({point});
    const std::optional<double> alpha =
        path.weight_for_gain(evidence.entry_cost(problem.u.groups().typical_doubles(1)));
    if (!alpha) return;
    const std::unique_ptr<Score> score = scoring_.score(context_, path, axes_.variance);
    const auto weights = [&](double along) { return axes_.weights(found.across, along); };
    Walk{scoring_, path, *score, weights, found}.hold({{{point}}}, evidence.unknowns(), *alpha / weights(1).alpha);
    found.workspace = path.workspace();
    const Candidate before = best_.at;
    keep_best({std::move(found)});
    has_gained_ = has_gained_ || scoring_.beats(best_.at, before);
  }

  /// Without a factor, log det K is only an estimate, so it takes a clear gain.
  double least_beta_gain() const { return has_factor() ? tuning::least_score_gain : tuning::hopeless_score; }

  /// Paths through nearly the same problem meet the same supports, and scoring those at another β costs much less than
  /// a walk.
  void walk_where_paths_differ() {
    const auto spread = [&](double beta, double other) {
      return scoring_.spectrum.log_ratio_spread(problem_at(beta).variance().value_or(0),
                                                problem_at(other).variance().value_or(0));
    };
    const double width = spread(axes_.betas.front(), axes_.betas.back());
    std::vector<double> taken;
    double reached = axes_.first.back();
    const auto walk_unless_alike = [&](double allowed) {
      search_line(axes_.first, axes_.across, profile_, [&](std::span<const double> some) {
        const double lowest = descends() ? reached : std::min(axes_.betas[0], least_useful_beta());
        const std::size_t known = taken.size();
        for (const double beta : some) {
          const auto is_alike = [&](double other) { return beta == other || width * spread(beta, other) < allowed; };
          if (std::ranges::none_of(taken, is_alike) && beta >= lowest) taken.push_back(beta);
        }
        // Where the score has a bound, the best of the lower paths cuts short the higher, whose supports grow the most.
        const auto fresh = std::span(taken).subspan(known);
        const std::size_t lower = scoring_.formulation.out_of_reach() > 0 ? std::min<std::size_t>(fresh.size(), 2) : 0;
        walk_each(fresh.first(lower));
        walk_each(fresh.subspan(lower));
      });
    };
    walk_unless_alike(square(tuning::alike_spread));
    if (descends()) reached = std::min(reached, follow_rescoring());
    // Where no support stands out, one may be just out of reach, and each further path is another chance of it.
    const auto rivals_best = [&](const Candidate& at) {
      return at.support_size == 0 && at.score < best_.at.score + tuning::hopeless_score;
    };
    const bool has_rival = std::ranges::any_of(best_.tried, rivals_best);
    if (has_rival) walk_unless_alike(0);
    if (has_rival || !descends()) follow_rescoring();
  }

  /// Walks at the β that suits the best support, until that stays. Returns the least β that it scored.
  double follow_rescoring() {
    const double gain = least_beta_gain();
    double promised = infinity;
    double least = best_.across;
    for (int turn = 0; turn < axes_.across.refinements && best_.at.score + gain < promised; ++turn) {
      const Profile scores = rescore(best_.across, best_.state.starts[0].point, best_.at.score);
      const auto [beta, score] = *std::ranges::min_element(scores, {}, &Profile::value_type::second);
      least = std::min(least, scores.begin()->first);
      // These show whether the best β lies at an edge.
      for (const auto& [other, unused] : scores) profile_.try_emplace(other, best_.at.score + tuning::hopeless_score);
      if (!(score + gain < best_.at.score)) break;
      promised = score;
      walk_each(std::array{beta});
    }
    return least;
  }

  const Context& context_;
  const Scoring& scoring_;
  const Axes& axes_;
  Found& best_;
  Profile& profile_;
  std::pair<double, Point> top_;  // the greatest β, and the best point of its path
  bool are_unlike_ = false;
  bool has_gained_ = false;
};

}  // namespace

Outcome search(const Context& context, const Scoring& scoring, const Axes& axes) {
  Outcome outcome;
  try {
    Search(context, scoring, axes, outcome).run();
  } catch (const Stopped&) {
    outcome.is_stopped = true;
  }
  return outcome;
}

}  // namespace unmix::internal
