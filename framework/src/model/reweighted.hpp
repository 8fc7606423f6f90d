/// T with its rows picked, weighted and centred, and its columns scaled.
#pragma once

#include "linalg/forward.hpp"

namespace unmix::internal {

/// The map C·√W from all the measurements to those that count. C takes off what a constant would explain.
struct RowWeights {
  /// Measurements of weight zero are dropped. `width` is 2 if they are complex.
  RowWeights(const Vector& weights, Index entry_width, bool is_centred);

  Index size() const { return std::ssize(kept) * width; }
  void apply(const double* all, double* out) const;
  void adjoint(const double* in, Vector& all) const;
  /// The weighted mean of the real parts for `part` 0, and of the imaginary parts for 1.
  double mean(const double* all, Index part) const;
  /// The same of each column of T.
  Vector column_means(const Forward& T, Index part) const;

  Index rows;
  Index width;
  bool centred;
  Indices kept;
  Vector roots;
  double total = 0;  ///< of the weights

 private:
  double mean_above_first(const double* all, Index part) const;
};

/// C·√W·T·diag(scales). An empty `scales` is all ones.
Operator reweighted(const Operator& T, const RowWeights& rows, const Vector& scales);

/// One over each column's weighted standard deviation. A constant column gets 0 if rows are centred, and otherwise 1.
Vector standardising_scales(const Operator& T, const RowWeights& rows);

}  // namespace unmix::internal
