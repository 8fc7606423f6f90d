/// The one search over the free weights, with any score. It is a search along a line, and each point of that line is a
/// path.
#pragma once

#include "select/walk.hpp"

namespace unmix::internal {

/// The weights as a function of two positions. As a rule β changes across the paths, and α along each.
struct Axes {
  Problem problem;
  std::function<Weights(double across, double along)> weights{};
  std::vector<double> first{1};  ///< the paths to begin with, rising
  Line across{};
  double margin = 0;  ///< by which a lower path must predict better
  /// Where a path starts, or nothing if the position makes no difference. It is null if a path is a single point.
  std::function<std::optional<double>(Path&)> start{};
  std::optional<double> variance{};  ///< for the evidence's K, where v's own penalty gives none
  std::vector<double> betas{};       ///< that show their whole range, for a sweep
  bool moves_beta = false;
  std::vector<std::string> warnings{};

  Problem problem_at(double position) const { return with_weights(problem, weights(position, 1)); }
};

struct Outcome {
  Found best;        ///< with every candidate of every path
  Profile across{};  ///< the best score of each path
  bool is_stopped = false;
};

/// If a limit stops it, it returns the best so far, and that has no candidates if there was none.
Outcome search(const Context& context, const Scoring& scoring, const Axes& axes);

}  // namespace unmix::internal
