/// A term to second order at one point: how it resists a small move of each entry.
#pragma once

#include "checks/problem.hpp"

namespace unmix::internal {

/// Stiffness is the second derivative of half the term, and is infinite where a kink holds an entry in place.
struct LocalModel {
  Vector at;           ///< the point; for a convex term, its threshold, which lies exactly on the kinks that it is near
  Vector imbalance;    ///< the part of the force that the term does not balance
  bool known = false;  ///< whether the plugin offers what the rest needs
  bool borderline = false;  ///< whether some kink holds with no force to spare
  Vector along{};           ///< stiffness in the direction of each entry
  Vector across{};          ///< and at right angles to it, for complex entries
  Vector together{};        ///< a unit direction in which tied entries may grow, with stiffness ε; empty if none
};

/// A kink with less than `spare` force to spare is taken not to hold if `release`, and otherwise to hold.
LocalModel local_model(const Term& term, const Vector& x, const Vector& z, double step, double spare, bool release);

}  // namespace unmix::internal
