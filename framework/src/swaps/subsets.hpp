/// The best subset of a few dozen columns, by least squares plus a cost for each group that it holds.
#pragma once

#include <functional>

#include "core/groups.hpp"

namespace unmix::internal {

struct GroupCost {
  std::function<double(Index j, const View& x)> value;
  /// t = argmin ‖t − x‖² + step·value(t). Null if the value is level away from zero.
  std::function<void(Index j, const double* x, double step, double* t)> threshold{};
  double growth = 0;  ///< for each group that a subset has over the current one
};

/// Minimises dᵀGd − 2zᵀd + the costs of x + d. Returns x + d, if another support than x's is better.
std::optional<Vector> better_subset(const Matrix& G, const Vector& z, const Groups& groups, const Vector& x,
                                    const GroupCost& cost);

}  // namespace unmix::internal
