/// From a user's model to the engine's bare problem and back. Every option is a composition of operators or penalties.
#pragma once

#include "model/grouping.hpp"
#include "model/setup.hpp"
#include "model/stored_columns.hpp"

namespace unmix::internal {

namespace tuning {
constexpr double stored_row_share = 0.95;  ///< with fewer rows left, a copy of them repays itself in a solve
}  // namespace tuning

struct Measured {
  SharedMap T;
  Vector y;
};

class Formulation {
 public:
  /// A weight that the model leaves out is 1 until it is set. If y has several columns, they are joint.
  Formulation(const Context& context, const Operator& T, const Array& y, const Model& model);

  const Model& model() const { return model_; }
  const Problem& problem() const { return *problem_; }
  /// The doubles in y that are left for u and v to explain.
  Index degrees() const {
    return (rows_.size() - (model_.intercept ? rows_.groups.size() : 0) - rows_.projected.cols()) * y_.cols();
  }
  bool has_complex_data() const { return !rows_.groups.are_scalar(); }
  /// The sizes of the first rows of the problem's T, where those hold its dominant columns, and those columns.
  const Vector& pivots() const { return pivots_; }
  const Indices& dominant_columns() const { return dominant_; }
  /// The measurements that are NaN in any column of y or of the covariates. They have weight zero.
  const Indices& missing() const { return missing_; }
  /// Of every measurement.
  const Vector& data_weights() const { return data_weights_; }

  /// Whether a few entries of u each reach one measurement alone, as through the identity.
  bool u_acts_row_by_row(const Context& context) const;

  bool u_has_basis() const { return sides_.front().basis != nullptr; }
  /// u's operator without its basis, and to all the measurements.
  const SharedMap& signal_map() const { return sides_.front().of_signal; }
  /// The same to the measurements that count, with the first column of y there.
  Measured measured_signal() const;

  /// The same model on other weights for the measurements, centred and scaled afresh.
  Formulation with_data_weights(const Context& context, Vector weights) const;
  /// The same model with u held to the support of a point, and unpenalised there.
  Problem restricted(const Problem& solved, const Point& point) const;

  /// Makes a dense operator that both parts share ready for so many columns of data, and returns it. Null for any
  /// other.
  SharedMap prepare_for_columns(const Context& context, Index count);
  /// The same operators for another y, which lacks the same measurements. `stand_in` may take the place of the
  /// prepared operator.
  Formulation with_data(const Array& y, const SharedMap& stand_in) const;

  /// An empty array is zero. The point is not yet evaluated.
  Point point_from(const Array& u, const Array& v) const;
  /// In the user's units and order.
  Array u_of(const Point& point) const { return sides_.front().to_array(point.u); }
  Array v_of(const Point& point) const { return sides_.back().to_array(point.v); }
  void name_columns(Fbi& fbi) const;
  /// Fills in the arrays and the intercept, from an evaluated point.
  void deliver(const Context& context, const Point& point, Solution& solution) const;
  /// For each measurement, |yᵢ − predictionᵢ|², summed over the columns.
  Vector squared_errors(const Context& context, const Point& point) const;

 private:
  /// The operator of one part, or of both. Its map is for one column of data.
  struct Side {
    SharedMap of_signal;
    SharedMap basis;         // may be null
    Shifted shifted;         // in the basis, in order, and without offsets
    Indices order{};         // of the user's entries; empty if it is theirs
    Vector scales{};         // from the engine's units to the user's; empty if they are the same
    bool is_undone = false;  // whether the penalty undoes them

    const LinearMap& map() const { return *shifted.T; }
    /// With a column for each of y's.
    Matrix in_user_units(const Vector& x) const;
    Vector from_array(const Array& array, Index columns, const char* name) const;
    Array to_array(const Vector& x) const;
    /// What x adds to each measurement, less offset(x).
    Matrix image(const Context& context, const Vector& x) const;
    Matrix offset(const Vector& x) const;
  };

  static std::vector<Side> sides_of(const Context& context, const Operator& T, bool complex_data, const Model& model);
  void take_data(const Array& y);
  void check_size() const;
  void find_forms();
  void put_groups_together();
  void shrink_dominant_columns(const Context& context);
  void equilibrate_v(const Context& context);
  /// Where less than `stored_share` of the rows count, a dense operator is copied without the others.
  void compose(const Context& context, double stored_share = tuning::stored_row_share);
  /// y, in the rows of the problem.
  Vector data() const;
  Part part_u(const SharedMap& A, const Penalty& plugin) const;
  void pose(const SharedMap& A, const SharedMap& B);
  /// Takes the covariates off a residual, and returns their coefficients.
  Matrix regress(Matrix& residual) const;
  /// Takes the intercepts off a residual, and returns them.
  Matrix centre(Matrix& residual) const;

  Model model_;
  std::vector<Side> sides_;  // the first is u's, and the last is v's
  Grouping grouping_;
  std::array<bool, 2> forms_{};  // whether each penalty is a quadratic form
  Matrix covariates_;            // zero where one is missing
  Indices missing_;
  Matrix y_;  // zero where it is missing
  Vector data_weights_;
  RowWeights rows_;
  std::function<Vector(Vector)> turn_;  // empty unless the problem's rows are rotated
  Vector pivots_;
  Indices dominant_;
  std::optional<Problem> problem_;
};

}  // namespace unmix::internal
