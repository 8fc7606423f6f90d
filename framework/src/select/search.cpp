#include "select/search.hpp"

#include "covariance/structured.hpp"
#include "select/swapping.hpp"
#include "swaps/swaps.hpp"

namespace unmix::internal {

namespace tuning {
/// Rows whose weights are off by this spread lose 8% of a spike's score, which is a third of a step in α. A wider
/// spectrum comes of correlated columns, whose paths turn on less, so the spread that is allowed falls in proportion.
constexpr double alike_spread = 0.4;
constexpr int swap_turns = 4;  ///< of swaps and a new β; a better support asks for another β, and that for few swaps
}  // namespace tuning

namespace {

class Search {
 public:
  Search(const Context& context, const Scoring& scoring, const Axes& axes, Outcome& outcome)
      : context_(context), scoring_(scoring), axes_(axes), best_(outcome.best), profile_(outcome.across) {}

  void run() {
    if (rescoring_.applies()) {
      walk_where_paths_differ();
    } else {
      search_line(axes_.first, axes_.across, profile_, [&](std::span<const double> some) { walk_each(some); });
    }
    if (!best_.near_best.empty() || !best_.profile.empty()) walk(context_, best_, true);
    if (scoring_.has_loss()) return;  // each of its models has a K of its own, and makes its own swaps
    keep_large_factor();
    swap_from_several_starts();
    keep_large_factor();
  }

 private:
  /// The best point of a path.
  struct Kept {
    double across = 0;
    double score = infinity;
    Point point{};
  };

  bool has_factor() const { return Workspace().covariance_work(axes_.problem) < infinity; }

  /// Whether paths go from the top β down, and only as far as the score leads. Without a factor a small β is slow to
  /// solve at, and a structured K makes paths dear beside rescoring.
  bool descends() const { return !has_factor() || structured_work(axes_.problem.B()) < infinity; }

  /// Swaps and the certificate need K, and would not factor a large one for themselves.
  void keep_large_factor() {
    if (has_large_factor() && axes_.problem.variance())
      best_.workspace.covariance(context_, axes_.problem_at(best_.across));
  }

  /// Memory then allows only one factor of K at a time.
  bool has_large_factor() const {
    const LinearMap& B = axes_.problem.B();
    const auto side = static_cast<double>(std::min(B.rows(), B.cols()));
    return axes_.problem.v && square(side) > tuning::always_storable && !B.offers().shifted &&
           B.diagonal_gram() == nullptr && !descends() && !scoring_.plan.is_structured;
  }

  void walk(const Context& context, Found& found, bool refines) const {
    Path path(context, axes_.problem_at(found.across), scoring_.effort, found.workspace);
    std::optional<double> start = axes_.start && !refines ? axes_.start(path) : std::nullopt;
    const std::unique_ptr<Score> score = scoring_.score(context, path, axes_.variance);
    Walk walk{scoring_, path, *score, [&](double along) { return axes_.weights(found.across, along); }, found};
    if (&found != &best_ && !scoring_.selection.support_size) walk.rival = std::min(best_.at.score, score_of_v_alone_);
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
      if (scoring_.is_evidence()) {
        const Kept kept{path.across, path.at.score, path.state.starts[0].point};
        if (path.across > top_.across) top_ = kept;
        if (!is_dense(path.at) && path.at.score < sparse_.score) sparse_ = kept;
      }
      if (wins) best_ = std::move(path);
    }
    best_.tried = std::move(tried);
  }

  /// Data without noise score ever better as β falls, but the residual falls with it, and would be lost in rounding.
  double least_useful_beta() const {
    const double residual = best_.tried.empty() ? infinity : best_.state.starts[0].point.theta.norm();
    return best_.across * tuning::negligible * axes_.problem.y.norm() / (residual + tiny);
  }

  /// Where columns are alike, v may stand in for spikes that a path has misplaced, and then wins at a small β. So the
  /// support at the greatest β is a start too.
  void swap_from_several_starts() {
    if (!scoring_.is_evidence() || !axes_.start || !Swaps::serve(axes_.problem) ||
        axes_.problem.has_two_sparse_parts() || best_.tried.empty())
      return;
    const bool is_top = best_.across == top_.across;
    const bool is_empty = best_.at.support_size == 0;
    Candidate before = best_.at;
    if ((swap_from(best_.across, best_.state.starts[0].point) || is_empty) && !is_top)
      swap_from(top_.across, top_.point);
    for (int turn = 0; turn < tuning::swap_turns && scoring_.beats(best_.at, before); ++turn) {
      before = best_.at;
      swap_from(best_.across, best_.state.starts[0].point);
    }
  }

  /// Returns whether the columns were alike.
  bool swap_from(double across, const Point& point) {
    Swapped swapped = swap_support(rescoring_, across, point, across == best_.across ? best_.workspace : Workspace(),
                                   best_.at.score, least_useful_beta());
    keep_best({std::move(swapped.found)});
    return swapped.are_alike;
  }

  /// Paths through nearly the same problem meet the same supports, and scoring those at another β costs much less than
  /// a walk.
  void walk_where_paths_differ() {
    const auto spread = [&](double beta, double other) {
      return scoring_.spectrum().log_ratio_spread(axes_.problem_at(beta).variance().value_or(0),
                                                  axes_.problem_at(other).variance().value_or(0));
    };
    const double width = spread(axes_.betas.front(), axes_.betas.back());
    if (scoring_.formulation.out_of_reach() > 0) score_v_alone();
    std::vector<double> taken;
    double reached = axes_.first.back();
    const auto walk_unless_alike = [&](double allowed) {
      search_line(axes_.first, axes_.across, profile_, [&](std::span<const double> some) {
        const double floor = descends() ? reached : std::min(axes_.betas[0], least_useful_beta());
        const std::size_t known = taken.size();
        for (const double beta : some) {
          const auto is_alike = [&](double other) { return beta == other || width * spread(beta, other) < allowed; };
          if (std::ranges::none_of(taken, is_alike) && beta >= floor) taken.push_back(beta);
        }
        walk_each(std::span(taken).subspan(known));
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
    if (is_dense(best_.at) && sparse_.score < infinity) follow_sparse_support();
  }

  /// Where the score has a bound, this cuts short the paths on which u would have to do all that v does.
  void score_v_alone() {
    const Problem problem = axes_.problem_at(axes_.first[0]);
    Workspace workspace;
    const double first = scoring_.evidence(context_, problem, workspace, {}).score(problem.origin());
    Axes coarse = axes_;
    coarse.across.refinements = 0;
    const Profile scores = Rescoring{context_, scoring_, coarse}.scores(problem.origin(), axes_.first[0], first,
                                                                        tuning::negligible * axes_.first[0]);
    score_of_v_alone_ = lowest(scores)->second;
  }

  bool is_dense(const Candidate& at) const { return 2 * at.support_size > axes_.problem.u.groups().count(); }

  /// A support that holds most of a tall table's columns leaves nothing that would ask for a smaller β, though v might
  /// do its work there. A sparse support shows that β, unless there is no noise to set it.
  void follow_sparse_support() {
    if (scoring_.formulation.out_of_reach() <= square(tuning::negligible) * axes_.problem.y.squaredNorm()) return;
    const Profile scores = rescoring_.scores(sparse_.point, sparse_.across, sparse_.score, 0);
    const auto [beta, score] = *lowest(scores);
    if (!(score < best_.at.score)) return;
    walk_each(std::array{beta});
    if (best_.across == beta) follow_rescoring();
  }

  /// Walks at the β that suits the best support, until that stays. Returns the least β that it scored.
  double follow_rescoring() {
    const double gain = rescoring_.least_gain();
    double promised = infinity;
    double least = best_.across;
    for (int turn = 0; turn < axes_.across.refinements && best_.at.score + gain < promised; ++turn) {
      const Profile scores =
          rescoring_.scores(best_.state.starts[0].point, best_.across, best_.at.score, least_useful_beta());
      const auto [beta, score] = *lowest(scores);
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
  Rescoring rescoring_{context_, scoring_, axes_};
  Found& best_;
  Profile& profile_;
  double score_of_v_alone_ = infinity;
  Kept top_;     // of the path at the greatest β
  Kept sparse_;  // the best of those that hold under half of the columns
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
