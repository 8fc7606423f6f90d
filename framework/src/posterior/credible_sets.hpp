/// Small sets of correlated columns that hold a spike in nearly every draw (Wang, Sarkar, Carbonetto and Stephens,
/// 2020).
#pragma once

#include <unmix/posterior.hpp>

#include "posterior/rotated_problem.hpp"

namespace unmix::internal {

namespace tuning {
constexpr double set_coverage = 0.95;  ///< the convention, also for intervals
}  // namespace tuning

/// No column is in two of them.
std::vector<CredibleSet> credible_sets(const Context& context, const RotatedProblem& problem,
                                       const std::vector<Indices>& supports, const Vector& probability);

}  // namespace unmix::internal
