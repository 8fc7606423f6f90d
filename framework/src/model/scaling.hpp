/// A change of the units of each unknown.
#pragma once

#include "model/transform.hpp"
#include "problem/problem.hpp"

namespace unmix::internal {

/// Rows puts the scales into the maps, along with its own weights.
struct Scaling : Transform {
  void pose(OfParts& x) const override;
  void restore(OfParts& x) const override;
  Vector of_doubles(int part, Index doubles) const;

  std::vector<Vector> scales;  ///< for each map, from the engine's units to the user's; empty if they are the same
  bool is_undone = false;      ///< whether the penalties undo them, so that J stays as it was
};
using SharedScaling = std::shared_ptr<const Scaling>;

/// Gives each column a standard deviation of 1.
SharedScaling standardised(const Context& context, const Maps& maps, const RowWeights& rows);
/// Evens out columns whose lengths would hold up a solve. Null if there is no need.
SharedScaling balanced(const Context& context, const Problem& problem, const Model& model);

}  // namespace unmix::internal
