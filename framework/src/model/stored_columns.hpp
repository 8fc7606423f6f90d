/// Keeping rounding out of a table whose columns are on very different scales, or far from zero. The columns at fault
/// are stored in a better form, and the problem stays exactly the same.
#pragma once

#include "operators/reweighted.hpp"

namespace unmix::internal {

/// Centring a product T·x loses as many digits as a column's mean has over its spread, so such a column is shifted
/// first. Only the intercept changes.
struct Shifted {
  SharedMap T;
  Indices places{};  ///< of the shifted columns, among the doubles of x
  Matrix offsets{};  ///< what was taken off each: a row for the real parts, and one for any imaginary ones
};
Shifted without_offsets(const Context& context, const SharedMap& map, const RowWeights& rows);

/// Estimates of the columns' norms, from a few products.
Vector column_norms(const Context& context, const LinearMap& T);

/// For each entry of x, 1, or the factor that brings a dominant column down to a size that does no harm. Empty if no
/// column dominates.
Vector shrinking_scales(const Context& context, const LinearMap& T);

/// QᵀT and Qᵀy, for an orthogonal Q that leaves the dominant columns in the first rows alone. Their squares then cannot
/// swamp the other rows of TTᵀ. A tall T of few columns keeps only the rows that are not zero, and one for what they
/// leave of y.
struct Rotated {
  SharedMap T;
  std::function<Vector(Vector)> turn;  ///< takes y to the new rows
  Vector pivots;                       ///< the size of each of the first rows, falling
  Indices dominant;                    ///< the columns that they belong to
};
/// Empty if it would not help. `is_reused` says that many solves will share the cost.
std::optional<Rotated> rotated(const Context& context, const SharedMap& map, bool is_reused);

}  // namespace unmix::internal
