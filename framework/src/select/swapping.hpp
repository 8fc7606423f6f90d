/// Swaps for the evidence: a better support than a path's, and then the weights at which J keeps it.
#pragma once

#include "select/rescoring.hpp"

namespace unmix::internal {

struct Swapped {
  bool are_alike = false;  ///< whether the point's spikes had columns like their own
  Found found{};           ///< it has no candidates unless a support promised to beat the rival's score
};

/// From the best point of the path at one position across. β does not fall under `least_beta`.
Swapped swap_support(const Rescoring& rescoring, double across, Point point, Workspace workspace, double rival,
                     double least_beta);

}  // namespace unmix::internal
