/// Where columns are alike, a path puts a spike on the wrong one, or splits it between several, and no move of one
/// entry undoes that. So each spike's neighbourhood gets a search for its best subset, while the rest of u is held.
#pragma once

#include "problem/workspace.hpp"
#include "swaps/neighbours.hpp"
#include "swaps/subsets.hpp"

namespace unmix::internal {

/// The problem's own K, or null unless it is direct, and at hand or quick to make.
SharedCovariance affordable_covariance(const Context& context, const Problem& problem, Workspace& workspace);

class Swaps {
 public:
  /// Whether the penalty on u has a support to search for.
  static bool serve(const Problem& problem) {
    return !problem.u.convex() && problem.u.separable() && problem.u.makes_zeros();
  }

  /// v follows the moves through a direct K, and is held if that is null. The context and the problem must outlast
  /// this.
  Swaps(const Context& context, const Problem& problem, const SharedCovariance& K, const Point& point);

  /// Whether any spike at that point has a column much like its own. Otherwise there is nothing to improve.
  bool are_alike() const { return are_alike_; }
  /// Moves the point's u to a support with a lower misfit plus costs. Returns whether it found one.
  bool improve(Point& point, const GroupCost& cost);
  /// The cost with which that is J.
  GroupCost penalty_cost() const;

 private:
  Indices set_about(Index spike, const Vector& u);
  bool improve_on(const Indices& set, const Vector& z, Vector& u, const GroupCost& cost);

  const Context& context_;
  const Problem& problem_;
  const Groups& groups_ = problem_.u.groups();
  bool holds_v_;
  Neighbours neighbours_;
  bool are_alike_;
};

}  // namespace unmix::internal
