/// The inner loop of a search: walking one path, and keeping the point that scores best.
#pragma once

#include "select/line_search.hpp"
#include "select/scoring.hpp"

namespace unmix::internal {

/// Two neighbouring positions on a path, with the state at the higher.
struct Interval {
  double high;
  double low;
  Score::State start;
};

struct Found {
  Candidate at{.score = infinity};
  double across = 1;  ///< which path it is on
  double along = 1;   ///< and where
  Score::State state{};
  Workspace workspace{};  ///< with what its path has factored
  std::vector<Candidate> tried{};
  Profile profile{};                  ///< along its path, unless the score is the evidence
  std::vector<Interval> near_best{};  ///< for the evidence, those beside it in which several unknowns came in
  bool is_idle = false;               ///< whether the position makes no difference

  Weights weights() const { return {at.alpha, at.beta.value_or(1)}; }
};

struct Walk {
  /// Solves and scores at one position. Returns the size of u's support.
  Index visit(double position, bool may_tie = true);
  /// The evidence changes in steps, and may fall again after a long rise, so its path is walked down from the top. An
  /// error of prediction is smooth, and its least is sought on both sides of the start.
  void run(double start);
  /// Looks for a position at which a start keeps its support, of so many unknowns, and begins at a guess.
  void hold(const Score::State& start, Index unknowns, double guess);
  /// Visits more positions near the best.
  void refine();

  const Scoring& scoring;
  const Path& path;
  Score& score;
  std::function<Weights(double position)> weights;
  Found& found;
  double rival = infinity;  ///< the best score of the paths before
};

}  // namespace unmix::internal
