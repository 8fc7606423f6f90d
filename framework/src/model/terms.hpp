/// The penalties of a model, as terms of the engine's problem.
#pragma once

#include "model/grouping.hpp"
#include "model/scaling.hpp"

namespace unmix::internal {

class Terms {
 public:
  /// The maps are for one of so many joint columns.
  Terms(const Context& context, Model model, const Maps& maps, Index columns);
  /// With ℓ1 in place of the penalty on u.
  Terms with_l1() const;

  const Model& model() const { return model_; }
  const Indices& order() const { return grouping_.order(); }
  bool has_form_on_v() const { return forms_[1] && !boxes_[1].is_bounded(); }
  /// Of part 0 or 1, in the user's units.
  const Box& box(int part) const { return boxes_.at(part); }

  /// A weight that the model leaves out is 1. The scaling may be null.
  Problem problem(const Context& context, Vector y, const Maps& maps, const Scaling* scaling) const;
  /// The same with u held to the support of a point, and unpenalised there.
  Problem restricted(const Problem& solved, const Point& point) const;

 private:
  Part part_u(const Context& context, const SharedMap& A, Penalty penalty) const;

  Model model_;
  Grouping grouping_;
  Index columns_;
  std::array<Box, 2> boxes_;
  Index copies_on_v_ = 1;        // one for each column, if its penalty has the size of one
  std::array<bool, 2> forms_{};  // whether each penalty is a quadratic form
};

}  // namespace unmix::internal
