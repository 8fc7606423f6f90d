/// From a user's model to the engine's bare problem and back. Every option is a composition of operators or penalties.
#pragma once

#include "model/setup.hpp"
#include "model/stored_columns.hpp"

namespace unmix::internal {

class Formulation {
 public:
  /// A weight that the model leaves out is 1 until it is set.
  Formulation(const Operator& T, const Array& y, const Model& model);

  const Model& model() const { return model_; }
  const Problem& problem() const { return *problem_; }
  /// The doubles in y that are left for u and v to explain.
  Index degrees() const { return rows_.size() - (model_.intercept ? rows_.width : 0); }
  /// The sizes of the first rows of the problem's T, where those hold its dominant columns, and those columns.
  const Vector& pivots() const { return pivots_; }
  const Indices& dominant_columns() const { return dominant_; }
  /// The measurements that are NaN in y. They have weight zero.
  const Indices& missing() const { return missing_; }
  /// Of every measurement.
  const Vector& data_weights() const { return data_weights_; }

  /// The same model on other weights for the measurements, centred and scaled afresh.
  Formulation with_data_weights(Vector weights) const;
  /// The same model with u held to the support of a point, and unpenalised there.
  Problem restricted(const Problem& solved, const Point& point) const;

  /// An empty array is zero. The point is not yet evaluated.
  Point point_from(const Array& u, const Array& v) const;
  /// u or v in the user's units.
  Array to_array(const Vector& x) const;
  /// Fills in the arrays and the intercept.
  void deliver(const Point& point, Solution& solution) const;
  /// Σ weightᵢ·|yᵢ − predictionᵢ|² over all the measurements.
  double squared_error(const Point& point, const Vector& weights) const;

 private:
  void shrink_dominant_columns();
  void compose();
  Vector in_user_units(const Vector& x) const;
  /// y − T(u + v), a column for each measurement.
  Matrix residual(const Point& point) const;

  Model model_;
  std::optional<Operator> basis_;
  Operator T_;  // in the basis, and without offsets
  Indices shifted_;
  Matrix offsets_;
  Indices missing_;
  Vector y_;  // zero where it has no weight
  Vector data_weights_;
  RowWeights rows_;
  Vector scales_;           // from the engine's units to the user's; empty if they are the same
  bool is_shrunk_ = false;  // whether the penalties undo those scales
  Vector pivots_;
  Indices dominant_;
  std::optional<Problem> problem_;
};

}  // namespace unmix::internal
