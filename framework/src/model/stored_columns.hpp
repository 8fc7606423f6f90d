/// Keeping rounding out of a table whose columns are on very different scales, or far from zero. The columns at fault
/// are stored in a better form, and the problem stays exactly the same.
#pragma once

#include "linalg/forward.hpp"
#include "model/reweighted.hpp"

namespace unmix::internal {

/// Centring a product T·x loses as many digits as a column's mean has over its spread, so such a column is shifted
/// first. Only the intercept changes.
struct Shifted {
  Operator T;
  Indices places{};  ///< of the shifted columns, among the doubles of x
  Matrix offsets{};  ///< what was taken off each: a row for the real parts, and one for any imaginary ones
};
Shifted without_offsets(const Operator& T, const RowWeights& rows);

/// For each entry of x, 1, or the factor that brings a dominant column down to a size that does no harm. Empty if no
/// column dominates.
Vector shrinking_scales(const Forward& T);

/// QᵀT and Qᵀy, for an orthogonal Q that leaves the dominant columns in the first rows alone. Their squares then cannot
/// swamp the other rows of TTᵀ. A tall T of few columns keeps only the rows that are not zero, and one for what they
/// leave of y.
struct Rotated {
  Operator T;
  Vector y;
  Vector pivots;     ///< the size of each of the first rows, falling
  Indices dominant;  ///< the columns that they belong to
};
/// Empty if it would not help. `is_reused` says that many solves will share the cost.
std::optional<Rotated> rotated(const Forward& T, const Vector& y, bool is_reused);

}  // namespace unmix::internal
