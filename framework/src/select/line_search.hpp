/// Minimising a score along one weight, on a logarithmic scale.
#pragma once

#include <functional>
#include <map>
#include <span>

#include "core/vector.hpp"

namespace unmix::internal {

namespace tuning {
constexpr double clear_rise = 8;  ///< of a score over the best: odds of e⁴, which chance seldom gives
}  // namespace tuning

/// The scores by position, in units of −2 log likelihood.
using Profile = std::map<double, double>;
Profile::const_iterator lowest(const Profile& profile);

/// How a search goes on from its first positions. Distances are ratios.
struct Line {
  double ratio = 1;  ///< of a step; with 1 it takes none
  double low = 0;
  double high = infinity;
  double gain = tuning::least_score_gain;  ///< that is worth another step
  double reach = 1;                        ///< how far it goes past the last such gain, unless the score rises clearly
  double level_reach = 1;                  ///< how far it goes while all the scores are alike
  int refinements = 0;
};

/// Scores the `first` positions, which rise, and steps past whichever end is the best for as long as that pays. Then it
/// refines. `score` adds to the profile, and may pass over a position.
void search_line(std::span<const double> first, const Line& line, const Profile& profile,
                 const std::function<void(std::span<const double>)>& score);

/// Scores the lowest point of a parabola through the best score and its neighbours, up to `count` times.
void refine_line(int count, const Profile& profile, const std::function<void(std::span<const double>)>& score);

/// Whether no score on that side of the best is worse than it by more than the margin.
bool is_open_below(const Profile& profile, double margin);
bool is_open_above(const Profile& profile, double margin);

}  // namespace unmix::internal
