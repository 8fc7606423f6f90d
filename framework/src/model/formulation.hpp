/// From a user's model to the engine's bare problem and back, through a list of transforms.
#pragma once

#include "model/setup.hpp"
#include "model/small_side.hpp"
#include "model/terms.hpp"
#include "problem/data_term.hpp"

namespace unmix::internal {

class Formulation {
 public:
  /// A weight that the model leaves out is 1 until it is set. If y has several columns, they are joint. It throws
  /// Stopped if it is not done soon after the context ends.
  Formulation(const Context& context, const Operator& T, const Array& y, const Model& model);

  /// The answer of a run that was stopped before it was set up: its start, which is zero if it is empty.
  static Solution at_start(const Operator& T, const Array& y, const Model& model, const Array& u, const Array& v);

  const Model& model() const { return terms_->model(); }
  /// T, and that of v if it has one, as the user gave them.
  const Maps& operators() const { return operators_; }
  /// Whether u + v means anything: the parts have one operator and one basis.
  bool adds_parts() const;
  const Terms& terms() const { return *terms_; }
  const Rows& rows() const { return *rows_; }
  /// The sizes of the first rows of the problem's T, where those hold its dominant columns, and those columns.
  Vector pivots() const { return rotation_ ? rotation_->pivots : Vector(); }
  Indices dominant_columns() const { return rotation_ ? rotation_->dominant : Indices(); }
  const Problem& problem() const { return *problem_; }
  /// The part of ‖y‖² that no u and v explain, as far as that is known.
  double out_of_reach() const { return compression_ && y_.cols() == 1 ? square(problem().y.tail(1)[0]) : 0; }
  Index degrees() const { return rows_->degrees() * y_.cols(); }

  /// Each of these poses again only what it changes.
  Formulation with_l1(const Context& context) const;
  /// A fold: the same without these weights of the measurements.
  Formulation holding_out(const Context& context, const Vector& held_out) const;
  /// The other y lacks the same measurements. `stand_in` may take the place of the prepared operator.
  Formulation with_data(const Array& y, const SharedMap& stand_in) const;
  /// Makes a dense operator that both parts share ready for so many columns of data, and returns it. Null for any
  /// other.
  SharedMap prepare_for_columns(const Context& context, Index count);

  /// An empty array is zero. The point is not yet evaluated.
  Point point_from(const Array& u, const Array& v) const;
  /// u and v, in the user's units and order.
  std::pair<Array, Array> unknowns_of(const Point& point) const;
  void name_columns(Fbi& fbi) const;
  /// Fills in the arrays and the intercept, from an evaluated point.
  void deliver(const Context& context, const Point& point, Solution& solution) const;
  /// Of a fold, Σ weightᵢ·|yᵢ − predictionᵢ|² over what it holds out, in all the columns. If it
  /// `is_absolute`, the errors are not squared; that is for two operators.
  double held_out_error(const Context& context, const Point& point, bool is_absolute) const;

  // With a loss other than squares, the problem is its quadratic model about the best constant η, with one curvature
  // for all the measurements. That serves the plan and the scales of a search. working_data.cpp has the rest.

  /// Null for squares.
  const DataTerm* data_term() const { return data_term_.get(); }
  Formulation with_data_term(DataTerm term) const;

  /// Weighted squares on other data, in the same units. If it `keeps_rows`, θ is on the measurements themselves.
  /// `screened` may stand for the only unweighted map.
  Formulation with_working_data(const Context& context, Vector weights, const Vector& y, bool keeps_rows,
                                const SharedMap& screened = nullptr) const;
  /// To all the measurements, with their columns scaled. Each such model is made of these.
  const Maps& unweighted_maps() const { return unweighted_; }

  /// Au + Bv, with the intercept and the covariates that then fit the data best.
  Vector fitted(const Context& context, const Point& point) const;
  /// The same with those that come nearest to η.
  Vector fitted(const Context& context, const Point& point, const Vector& eta) const;

  /// For a point whose linear predictor is η.
  void deliver(const Context& context, const Point& point, const Vector& eta, Solution& solution) const;

 private:
  Formulation() = default;

  /// Those that have something to do, from the user to the engine.
  std::vector<const Transform*> transforms() const;

  OfParts given_unknowns(const Array& u, const Array& v) const;
  void deliver(const Context& context, Answer answer, Solution& solution) const;

  void clip(OfParts& x) const;
  void take_data(const Array& y);
  Rows about_constant(const Context& context, const Model& model, const Rows& rows);
  Matrix residual_at(const Context& context, const Point& point, Matrix y) const;
  Vector posed_data() const;

  Vector scales_of_u() const { return scaling_ ? scaling_->scales[0] : Vector(); }
  /// Makes the transforms that follow the rows, and returns the engine's maps.
  Maps compose(const Context& context, double stored_share);
  void pose(const Context& context);

  Maps operators_;
  Maps given_;  // in the bases and in the user's order, for one column of data
  Matrix y_;    // zero where it is missing
  std::shared_ptr<const Terms> terms_;
  SharedTransform bases_;
  SharedTransform order_;
  SharedTransform offsets_;
  std::shared_ptr<const Rows> rows_;
  SharedScaling scaling_;
  SharedRotation compression_;
  SharedRotation rotation_;
  SharedTransform joint_;
  std::optional<Problem> problem_;
  SharedGram gram_;
  std::shared_ptr<const DataTerm> data_term_;
  Maps unweighted_;
  Vector held_out_;         // weights, in a fold
  SharedMap held_out_map_;  // with the next, those rows through their small side
  Vector held_out_data_;
};

}  // namespace unmix::internal
