/// For a convex problem, any θ gives min J ≥ 2θᵀy − ‖θ‖² − hᵤ*(2Aᵀθ) − hᵥ*(2Bᵀθ).
#pragma once

#include "problem/workspace.hpp"

namespace unmix::internal {

/// An upper bound on J − min J. `tol` only says how small a bound is worth working for. If a verdict
/// rests on it, each conjugate is tested where it is used, which may throw BrokenPromise.
double duality_gap(const Context& context, const Problem& problem, Workspace& workspace, const Point& point, double tol,
                   bool is_for_verdict = false);

/// The gap relative to J. It is zero where the gap is at the rounding level of ‖y‖².
double relative_gap(const Problem& problem, const Point& point, double gap);

}  // namespace unmix::internal
