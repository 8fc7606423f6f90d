#include "select/search.hpp"

namespace unmix::internal {

namespace tuning {
/// Rows whose weights are off by this spread lose 8% of a spike's score, which is a third of a step in α. A wider
/// spectrum comes of correlated columns, whose paths turn on less, so the spread that is allowed falls in proportion.
constexpr double alike_spread = 0.4;
}  // namespace tuning

namespace {

class Search {
 public:
  Search(const Context& context, const Scoring& scoring, const Axes& axes, Outcome& outcome)
      : context_(context), scoring_(scoring), axes_(axes), best_(outcome.best), profile_(outcome.across) {}

  void run() {
    if (scoring_.is_evidence() && !scoring_.selection.support_size && axes_.problem.variance() && axes_.start &&
        axes_.first.size() > 1) {
      walk_where_paths_differ();
    } else {
      search_line(axes_.first, axes_.across, profile_, [&](std::span<const double> some) { walk_each(some); });
    }
    if (!best_.near_best.empty() || !best_.profile.empty()) walk(context_, best_, true);
    // The certificate needs K, and would not factor a large one for itself.
    if (has_large_factor() && axes_.problem.variance())
      best_.workspace.covariance(context_.unlimited(), problem_at(best_.across));
  }

 private:
  Problem problem_at(double across) const { return with_weights(axes_.problem, axes_.weights(across, 1)); }
  bool has_factor() const { return Workspace().covariance_work(axes_.problem) < infinity; }

  /// Memory then allows only one factor of K at a time.
  bool has_large_factor() const {
    const LinearMap& B = axes_.problem.B();
    const auto side = static_cast<double>(std::min(B.rows(), B.cols()));
    return axes_.problem.v && square(side) > tuning::always_storable && !B.offers().shifted &&
           B.diagonal_gram() == nullptr && has_factor() && !scoring_.plan.is_structured;
  }

  void walk(const Context& context, Found& found, bool refines) const {
    Path path(context, problem_at(found.across), scoring_.effort, found.workspace);
    std::optional<double> start = axes_.start && !refines ? axes_.start(path) : std::nullopt;
    const std::unique_ptr<Score> score = scoring_.score(context, path, axes_.variance);
    Walk walk{scoring_, path, *score, [&](double along) { return axes_.weights(found.across, along); }, found};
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
    std::vector<Candidate> tried = std::move(best_.tried);
    std::ranges::reverse(paths);  // of equal evidence, the lowest β wins
    for (Found& path : paths) {
      if (path.tried.empty()) continue;
      const double margin = path.across < best_.across ? axes_.margin : 0;
      const bool wins = tried.empty() || (scoring_.is_evidence() ? !scoring_.beats(best_.at, path.at)
                                                                 : scoring_.beats(path.at, best_.at, margin));
      tried.insert(tried.begin(), path.tried.begin(), path.tried.end());
      profile_[path.across] = scoring_.as_likelihood(path.at.score) + (wins ? 0 : margin);
      if (wins) best_ = std::move(path);
    }
    best_.tried = std::move(tried);
    if (stop) throw Stopped(*stop);
  }

  /// Data without noise score ever better as β falls, but the residual falls with it, and would be lost in rounding.
  double least_useful_beta() const {
    const double residual = best_.tried.empty() ? infinity : best_.state.starts[0].point.theta.norm();
    return best_.across * tuning::negligible * axes_.problem.y.norm() / (residual + tiny);
  }

  /// The evidence of the best support, as β changes.
  Profile rescore() const {
    Profile scores{{best_.across, best_.at.score}};
    Line line = axes_.across;
    line.low = std::max(line.low, least_useful_beta());
    search_line(std::array{best_.across}, line, scores, [&](std::span<const double> betas) {
      if (scores.contains(betas[0])) return;
      Workspace workspace;
      const Problem problem = problem_at(betas[0]);
      scores[betas[0]] = scoring_.evidence(context_, problem, workspace, {}).score(best_.state.starts[0].point);
    });
    return scores;
  }

  /// Paths through nearly the same problem meet the same supports, and scoring those at another β costs much less than
  /// a walk.
  void walk_where_paths_differ() {
    const auto spread = [&](double beta, double other) {
      return scoring_.spectrum.log_ratio_spread(problem_at(beta).variance().value_or(0),
                                                problem_at(other).variance().value_or(0));
    };
    const double width = spread(axes_.betas.front(), axes_.betas.back());
    std::vector<double> taken;
    const auto walk_unless_alike = [&](double allowed) {
      search_line(axes_.first, axes_.across, profile_, [&](std::span<const double> some) {
        // Without a factor of K a small β is slow to solve at.
        const double lowest = has_factor() ? std::min(axes_.betas[0], least_useful_beta()) : axes_.first[0];
        const std::size_t known = taken.size();
        for (const double beta : some) {
          const auto is_alike = [&](double other) { return beta == other || width * spread(beta, other) < allowed; };
          if (std::ranges::none_of(taken, is_alike) && beta >= lowest) taken.push_back(beta);
        }
        walk_each(std::span(taken).subspan(known));
      });
    };
    walk_unless_alike(square(tuning::alike_spread));
    // Where no support stands out, one may be just out of reach, and each further path is another chance of it.
    const auto rivals_best = [&](const Candidate& at) {
      return at.support_size == 0 && at.score < best_.at.score + tuning::hopeless_score;
    };
    if (std::ranges::any_of(best_.tried, rivals_best)) walk_unless_alike(0);

    // Without a factor, log det K is only an estimate, so it takes a clear gain.
    const double gain = has_factor() ? tuning::least_score_gain : tuning::hopeless_score;
    double promised = infinity;
    for (int turn = 0; turn < axes_.across.refinements && best_.at.score + gain < promised; ++turn) {
      const Profile scores = rescore();
      const auto [beta, score] = *std::ranges::min_element(scores, {}, &Profile::value_type::second);
      // These show whether the best β lies at an edge.
      for (const auto& [other, unused] : scores) profile_.try_emplace(other, best_.at.score + tuning::hopeless_score);
      if (!(score + gain < best_.at.score)) break;
      promised = score;
      walk_each(std::array{beta});
    }
  }

  const Context& context_;
  const Scoring& scoring_;
  const Axes& axes_;
  Found& best_;
  Profile& profile_;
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
