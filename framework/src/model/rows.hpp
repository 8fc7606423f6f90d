/// Leaves out the measurements that are missing, weighs the others, and takes off what an intercept and covariates
/// would explain. It is the last transform to see every measurement, so it works out the fits and the residual.
#pragma once

#include "model/transform.hpp"

namespace unmix::internal {

class Rows : public Transform {
 public:
  Rows(const Context& context, const Array& y, const Model& model, Maps maps);
  Rows with_maps(Maps maps) &&;
  Rows with_data_weights(const Context& context, Vector weights) const;

  /// To all the measurements.
  const Maps& maps() const { return maps_; }
  /// To those that count, with the columns scaled if there are `scales`. Where less than `stored_share` of the rows
  /// count, a dense operator is copied without the others.
  Maps weighted_maps(const Context& context, const std::vector<Vector>& scales, double stored_share) const;
  /// To all the measurements, with only the columns scaled.
  Maps scaled_maps(const std::vector<Vector>& scales) const;

  /// The first map on the measurements that `counted` weighs, which may be others than this one's own, less what the
  /// intercept and the covariates explain on its own. Its rows can be read.
  SharedMap unexplained(const Context& context, const Vector& counted, const Vector& scales) const;
  /// The same of a column of data.
  Vector unexplained(const Vector& counted, const Vector& y) const;
  /// What the intercept and the covariates explain of a column of data, on all the measurements.
  Vector explained(const Vector& y) const;
  bool explains_any() const { return weights_.centred || covariates_.size() > 0; }

  const RowWeights& weights() const { return weights_; }
  /// Of every measurement.
  const Vector& data_weights() const { return data_weights_; }
  /// The measurements that are NaN in any column of y or of the covariates. They have weight zero.
  const Indices& missing() const { return missing_; }
  /// The doubles in a column of y that are left for u and v to explain.
  Index degrees() const {
    return weights_.size() - (weights_.centred ? weights_.groups.size() : 0) - weights_.projected.cols();
  }

  void pose_data(Matrix& y) const override;
  void deliver(const Context& context, Answer& answer) const override;

 private:
  Maps maps_;
  Matrix covariates_;  // zero where one is missing
  Indices missing_;
  Vector data_weights_;
  RowWeights weights_;
};

}  // namespace unmix::internal
