/// The joint Hessian of J, with v eliminated: half of it is A_Sᵀ(I + B·Dᵥ⁻¹·Bᵀ)⁻¹A_S + Dᵤ, where D is half the Hessian
/// of each term and S holds the groups of u that can move.
#pragma once

#include "certify/local_model.hpp"

namespace unmix::internal {

struct Curvature {
  bool settled = false;
  double least = infinity;  ///< the least eigenvalue; infinite if no entry of u can move
  double margin = 0;        ///< its sign means nothing within this of zero
  /// From the point to the minimum of the quadratic model, if `least` is positive: bounds on the move in u, and on
  /// the fall in J.
  double distance = 0;
  double excess = 0;
  /// A direction of negative curvature, if `least` is negative.
  Vector du{};
  Vector dv{};
};

/// `v` is null with one penalty. It takes about `budget` products.
Curvature joint_curvature(const Context& context, const Problem& problem, Workspace& workspace, const Point& point,
                          const LocalModel& u, const LocalModel* v, double budget);

}  // namespace unmix::internal
