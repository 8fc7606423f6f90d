/// The eigenvalues of BBᵀ, which set the scale of β: v takes up the directions whose eigenvalue is above it.
#pragma once

#include "operators/linear_map.hpp"

namespace unmix::internal {

/// A few values that stand for all the non-zero ones, by Lanczos' quadrature on one seeded vector.
class GramSpectrum {
 public:
  /// `degrees` is the dimension that B's range could fill. The first rows of B, whose sizes are `pivots`, would swamp
  /// the others, so each counts as an eigenvalue of its own.
  GramSpectrum(const Context& context, const LinearMap& B, Index degrees, const Vector& pivots);

  double least() const { return least_; }
  double median() const { return median_; }
  /// How many of the pivots are so far above all the rest that no useful weight holds their columns back.
  Index outliers() const { return outliers_; }
  /// Without those.
  double mean() const { return mean_; }
  /// The sum of the eigenvalues over the greatest.
  double stable_rank() const { return counts_.dot(values_) / (values_.maxCoeff() + tiny); }
  /// Whether BBᵀ is a multiple of I, so that the data cannot tell v from noise in the measurements.
  bool is_flat() const { return is_flat_; }
  /// An estimate of log det(I + variance·BBᵀ).
  double log_determinant(double variance) const { return counts_.dot((variance * values_).array().log1p().matrix()); }
  /// How far two such K are from being in proportion: the standard deviation of the logarithms of the ratios of their
  /// eigenvalues.
  double log_ratio_spread(double variance, double other) const;

 private:
  Vector values_;
  Vector counts_;
  Index degrees_;
  double least_ = 1;
  double median_ = 1;
  double mean_ = 1;
  Index outliers_ = 0;
  bool is_flat_ = true;
};

}  // namespace unmix::internal
