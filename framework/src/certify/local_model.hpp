/// A part's term to second order at one point: how it resists a small move of each group.
#pragma once

#include "problem/workspace.hpp"

namespace unmix::internal {

/// Second derivatives are of half the term, and are infinite where a kink holds a group in place.
struct LocalModel {
  Vector at;           ///< the point; for a convex term, its threshold, which lies exactly on the kinks that it is near
  Vector imbalance;    ///< the part of the force that the term does not balance
  bool known = false;  ///< whether the plugin offers what the rest needs
  bool borderline = false;  ///< whether some kink holds with no force to spare
  Vector along{};           ///< the second derivative in the direction of each group
  Vector across{};          ///< and at right angles to it; infinite for a scalar, which cannot move so
  Vector together{};        ///< a unit direction in which tied groups may grow, against ε alone; empty if none
};

/// A kink with less than `spare` force to spare is taken not to hold if `release`, and otherwise to hold.
LocalModel local_model(const Context& context, const Part& part, const Vector& x, const View& z, double spare,
                       bool release);

}  // namespace unmix::internal
