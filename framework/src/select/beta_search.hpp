/// The order in which values of β are scored.
#pragma once

#include <unmix/selection.hpp>

#include <functional>
#include <span>

namespace unmix::internal {

/// What has been scored so far.
struct Trials {
  Candidate best{.score = infinity};
  std::vector<Candidate> all{};
};

struct BetaPlan {
  bool by_folds;    ///< whether the scores are errors, and not evidence
  bool goes_below;  ///< the grid, for as long as that pays
  bool refines;     ///< between its points
};

/// Scores a rising grid. `score` adds to the trials at each β that it is given, and returns false to end the search.
void search_betas(std::span<const double> betas, BetaPlan plan, const Trials& trials,
                  const std::function<bool(std::span<const double>)>& score);

/// From the best of the trials downhill in the evidence, by the steps of the grid and then between them.
void descend_in_beta(std::span<const double> betas, double lowest, Trials& trials,
                     const std::function<double(double)>& score);

}  // namespace unmix::internal
