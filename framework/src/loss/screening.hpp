/// The columns that Newton's models hold, where one convex penalty leaves most of u at zero. The models' passes are
/// then over those alone, and a pass over all of T only looks for more.
#pragma once

#include "model/formulation.hpp"

namespace unmix::internal {

class Screening {
 public:
  /// The unweighted map with those columns alone, or null if the models hold all.
  const SharedMap& map() const { return map_; }

  /// Takes in the support of u, and the groups that θ on all the measurements moves from zero, or nearly does. Returns
  /// whether it moves any that the models lacked.
  bool widen(const Context& context, const Formulation& formulation, const Problem& terms, const Vector& u,
             const Vector& theta);

  /// From now on. Returns whether the models lacked any.
  bool hold_all();

  /// Whether it had to leave out some that move.
  bool is_crowded() const { return is_crowded_; }

 private:
  Indices members_;
  SharedMap map_;
  bool is_crowded_ = false;
  bool holds_all_ = false;
};

}  // namespace unmix::internal
