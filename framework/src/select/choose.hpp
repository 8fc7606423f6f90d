/// Choosing the weights that a model leaves out.
#pragma once

#include "model/formulation.hpp"

namespace unmix::internal {

struct Chosen {
  Problem problem;  ///< at the chosen weights
  Point start;
  Choice choice;
};

/// Throws on options that contradict each other.
void check_selection(const Selection& selection, const Formulation& formulation);

/// If a limit stops it, it returns the best pair so far.
Chosen choose_weights(const Context& context, const Formulation& formulation, const Selection& selection);

}  // namespace unmix::internal
