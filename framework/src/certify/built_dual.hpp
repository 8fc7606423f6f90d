/// The duality gap where a penalty is a list of terms R(Dx), or a quadratic form. The residual itself is then as a rule
/// no dual point, and one is built beside it.
#pragma once

#include "problem/workspace.hpp"

namespace unmix::internal {

/// Whether a part needs it.
bool needs_built_dual(const Problem& problem);

/// Unless it `is_for_verdict`, a result over tol·J may be an estimate, and not a bound. Beside a threshold that
/// iterates a bound is dear, so it is always tested as one for a verdict is.
double gap_at_built_dual(const Context& context, const Problem& problem, Workspace& workspace, const Point& point,
                         double tol, bool is_for_verdict);

}  // namespace unmix::internal
