/// From a user's arrays and settings to the engine's, with every check on them.
#pragma once

#include <unmix/solve.hpp>

#include "problem/problem.hpp"

namespace unmix::internal {

/// The basis, on complex vectors if T needs that. Throws unless it fits T.
SharedMap checked_basis(const LinearMap& T, const Operator& basis);
/// Throws unless the two give measurements of one kind.
void require_same_range(const LinearMap& A, const LinearMap& B);

/// An array's values, for one side of T. `name` is for the messages.
Vector domain_vector(const LinearMap& T, const Array& array, const std::string& name);
Vector range_vector(const LinearMap& T, const Array& array, const std::string& name);
/// The other way. Several columns go along a last axis.
Array side_array(const ConstBlock& columns, const Shape& shape, bool is_complex);
Array domain_array(const LinearMap& T, const ConstBlock& columns);
Array range_array(const LinearMap& T, const ConstBlock& columns);

/// Throws unless the array has so many columns along its last axis, or is empty.
void require_columns(const Array& array, Index columns, const std::string& name);

/// Tx, or Tᵀx, for each column of x.
Array apply(const Context& context, const LinearMap& T, const Array& x, bool adjoint);
inline Array apply(const Context& context, const Operator& T, const Array& x, bool adjoint) {
  return apply(context, *matched(T, x.is_complex()), x, adjoint);
}

/// Throws unless the largest value is 0, or from `least` to 1e75.
void require_in_scale(const Vector& values, const std::string& name, double least);
double checked_weight(std::string_view name, double weight);
Vector checked_weights(const Array& array, const char* name);
Penalty u_penalty(const Model& model);
Penalty v_penalty(const Model& model);

/// Null for squares, which the engine takes as they are.
const Loss* other_loss(const Model& model);

inline bool lacks_weights(const Model& model) { return !model.alpha || (!model.beta && !model.one_penalty); }

void check_tolerance(double tol);
void check_options(const Options& options);

}  // namespace unmix::internal
