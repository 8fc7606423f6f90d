/// Which weights are worth trying, from the penalties and the operators.
#pragma once

#include "select/search.hpp"

namespace unmix::internal {

/// A weight that the plan does not search is the problem's own.
Axes axes_for(const Context& context, const Scoring& scoring);

/// Whether hᵥ = b‖v‖² and BBᵀ = cI. Then β only rescales α, and the data cannot tell v from noise.
inline bool beta_only_rescales(const Scoring& scoring) {
  const std::optional<Part>& v = scoring.formulation.problem().v;
  return scoring.plan.searches_beta && v && v->quadratic() && scoring.is_flat();
}

}  // namespace unmix::internal
