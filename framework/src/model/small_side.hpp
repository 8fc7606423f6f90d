/// A tall table through its small side: only the rows that are not zero once it is triangular, and one for what they
/// leave of y. The Gram matrix of a fold is that of the whole, less that of the rows that it holds out.
#pragma once

#include "model/rotation.hpp"
#include "model/rows.hpp"

namespace unmix::internal {

/// Of a table's unscaled columns, once the intercept and the covariates are taken off. Null until it is worked out.
using SharedGram = std::shared_ptr<const Matrix>;

/// Makes `map` of the measurements that `counted` weighs, and works out `gram` if that is null. Null if the model would
/// not repay it, if the context stops, or if the operator's claims are wrong.
SharedRotation through_small_side(const Context& context, const Model& model, const Rows& rows, const Vector& counted,
                                  const Vector& scales, SharedMap& map, SharedGram& gram);

struct FoldGrams {
  SharedGram training;  ///< null where the difference would lose its digits
  SharedGram held_out;
};
FoldGrams split_gram(const Context& context, const Matrix& gram, const Rows& whole, const Rows& training,
                     const Vector& held_out);

}  // namespace unmix::internal
