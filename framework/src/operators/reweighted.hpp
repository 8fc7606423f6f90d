/// T with its rows picked, weighted and centred, and its columns scaled.
#pragma once

#include "operators/linear_map.hpp"

namespace unmix::internal {

/// The map C·√W from all the measurements to those that count. C takes off what a constant and the covariates would
/// explain.
struct RowWeights {
  /// Measurements of weight zero are dropped.
  RowWeights(const Vector& weights, Groups measurements, bool is_centred, const Matrix& covariates = {},
             const Context& context = Context(1));

  Index size() const { return std::ssize(kept) * groups.size(); }
  void apply(const double* all, double* out) const;
  void adjoint(const double* in, Vector& all) const;
  /// The weighted mean of the real parts for `part` 0, and of the imaginary parts for 1.
  double mean(const double* all, Index part) const;
  /// The same of each column of T.
  Vector column_means(const Context& context, const LinearMap& T, Index part) const;

  /// The covariates' coefficients that best explain real measurements. One that depends on those before it gets 0.
  Vector coefficients(const double* all) const;

  /// Orthonormal columns that span what C takes off.
  Matrix basis() const;
  /// On all the measurements x, what the constant and the covariates explain is regressors·dualsᵀ·x.
  struct Regression {
    Matrix regressors;
    Matrix duals;
  };
  Regression regression(const Matrix& covariates) const;

  Groups groups;
  bool centred;
  Indices kept;
  Vector roots;
  double total = 0;  ///< of the weights
  Matrix projected;  ///< an orthonormal basis of the covariates, once they are weighted and centred

 private:
  /// apply() without the covariates.
  void weigh(const double* all, double* out) const;
  double mean_above_first(const double* all, Index part) const;

  Matrix combinations_;  // of the covariates, that make that basis
};

/// C·√W·T·diag(scales). An empty `scales` is all ones.
SharedMap reweighted(SharedMap T, const RowWeights& rows, const Vector& scales);

/// C·√W·T, for weights that will soon change again. If T has its TTᵀ, this map's is made from that.
SharedMap reweighted_briefly(SharedMap T, const RowWeights& rows);

}  // namespace unmix::internal
