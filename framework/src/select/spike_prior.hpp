/// What spikes cost in the evidence, as −2 log of a prior probability: for where they are, and for how large.
#pragma once

#include "core/vector.hpp"

namespace unmix::internal {

/// Of one support of this size among so many groups: 2·log C(N, k) + Σ max(1.4, 2·log(i/4)) over i = 1 ... k. The sum
/// keeps the expected number of false spikes from growing with k.
double support_cost(Index size, Index groups);

struct SizeCost {
  double total;
  double of_weakest;  ///< for each unknown in the class of the smallest
};

/// Σ log(1 + g) over the unknowns. They share one g, unless classes with a g of their own cost less, as weak spikes
/// beside strong ones do. `strengths` holds what each explains, over the variance of the noise.
SizeCost size_cost(double g, Vector strengths);

}  // namespace unmix::internal
