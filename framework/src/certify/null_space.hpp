/// The duality gap for a penalty with a null space, such as total variation.
///
/// Its conjugate is finite only where Tᵀθ has no part in that space, which no scaling of θ brings about. The threshold
/// at a very long step S shows what is in the way: t = threshold(S·z) makes g = z − t/S a slope of h/2 at t, so g is in
/// the domain, and h*(2g) = 2⟨g, t⟩ − h(t). θ is corrected along Tt until z is g, to rounding. This asks nothing of the
/// plugin's own conjugate, whose test of an equality rounding may never pass.
#pragma once

#include "problem/problem.hpp"

namespace unmix::internal {

/// Infinite unless it may be under tol·J.
double gap_past_null_space(const Context& context, const Problem& problem, const Point& point, double tol);

}  // namespace unmix::internal
