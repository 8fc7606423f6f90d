/// Derivatives of a threshold, by a difference away from zero. They need no capability, so Newton's steps serve every
/// separable plugin.
#pragma once

#include "covariance/block_diagonal.hpp"
#include "problem/part.hpp"

namespace unmix::internal {

/// In the direction of a group, and at right angles to it.
struct GroupSlopes {
  double along = 0;
  double across = 0;
};

/// Of group j, where t is the threshold of x and is not zero. It spoils `x` and `scratch`, which have room for it.
GroupSlopes threshold_slopes(const Part& part, Index j, Vector& x, const View& t, double step, Vector& scratch);

/// Whether add_jacobian serves this convex part.
inline bool has_jacobian(const Part& part) { return part.separable() || part.has_ties(); }

/// Adds step times the Jacobian of a convex part's threshold at x, where t is that threshold.
void add_jacobian(const Context& context, const Part& part, const Vector& x, const Vector& t, double step,
                  BlockDiagonal& sum);

}  // namespace unmix::internal
