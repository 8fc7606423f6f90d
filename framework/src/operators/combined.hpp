/// Maps that are built from others, whose sizes must already fit. Each passes on what it can of their capabilities.
#pragma once

#include "operators/linear_map.hpp"

namespace unmix::internal {

/// The c > 0 for which TTᵀ = cI on a random vector, or 0 if there is none.
double frame_bound(const Context& context, const LinearMap& T);

/// A·B.
SharedMap product(const Context& context, SharedMap A, SharedMap B, std::string name);
/// T·Ψ.
inline SharedMap in_basis(const Context& context, const SharedMap& T, const SharedMap& basis) {
  return product(context, T, basis, T->name() + " in the basis " + basis->name());
}

SharedMap transposed(SharedMap T);
SharedMap summed(const std::vector<SharedMap>& maps);
SharedMap multiple(double factor, const SharedMap& A);
/// A on each slice along a new first axis.
SharedMap on_slices(Index count, const SharedMap& A);
/// [A B …].
SharedMap side_by_side(const Context& context, const std::vector<SharedMap>& maps);
/// The same for products alone, on doubles of any kind.
SharedMap side_by_side(const SharedMap& A, const SharedMap& B);

/// It takes real vectors of this shape to themselves, or to complex ones with no imaginary part.
SharedMap embedding(const Shape& shape, bool is_complex);

}  // namespace unmix::internal
