/// An operator with a few of its columns stored in a better form, and how to find those that need it. That keeps
/// rounding out of a table whose columns are on very different scales, or far from zero.
#pragma once

#include "linalg/decompositions.hpp"
#include "operators/linear_map.hpp"

namespace unmix::internal {

namespace tuning {
constexpr double suspect_ratio = bearable_ratio / 10;  ///< as one random probe sees it
}  // namespace tuning

/// QᵀT, with stored columns in some places, which rise. Those fill the first rows, and are zero below.
SharedMap with_stored_columns(SharedMap T, const Layout& layout, Indices places, Matrix stored, Reflections Q = {});
inline bool can_store_columns(const LinearMap& T) { return T.offers().columns && !T.offers().shifted; }
Index storable_columns(const LinearMap& T, Index wanted);

/// Estimates of the columns' norms, from a few products.
Vector column_norms(const Context& context, const LinearMap& T);

/// The places whose score is above 1, or the `most` of them that score highest, rising.
Indices highest(const Vector& scores, Index most);

}  // namespace unmix::internal
