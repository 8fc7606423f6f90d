/// Choosing the weights that a model leaves out, and saying how far the choice can be trusted.
#pragma once

#include "select/plan.hpp"
#include "solvers/path.hpp"

namespace unmix::internal {

struct Chosen {
  Problem problem;  ///< at the chosen weights
  Point start;
  Workspace workspace{};
  Choice choice{};
  bool keeps_support = false;  ///< the start's support was chosen, so a lower J is no reason to leave it
};

/// If a limit stops it, it returns the best pair so far.
Chosen choose_weights(const Context& context, const Formulation& formulation, const Plan& plan,
                      const Selection& selection);

/// Warns if a part of the delivered solution is empty, while its residual is far from noise.
void doubt_empty_parts(const Formulation& formulation, const Point& point, Solution& solution);

}  // namespace unmix::internal
