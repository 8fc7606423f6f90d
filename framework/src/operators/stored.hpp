/// A dense copy of a map and of its transpose, which multiplies many vectors in one pass.
#pragma once

#include "operators/linear_map.hpp"

namespace unmix::internal {

/// Whether T is dense, so that a copy is no slower, and there is room for one.
bool is_worth_storing(const LinearMap& T);

SharedMap stored(const Context& context, const LinearMap& T);

/// A stored UᵀT, where U holds the eigenvectors of TTᵀ. Its rows are orthogonal, so I + TTᵀ/b is diagonal for every b.
struct Diagonalised {
  SharedMap T;
  Matrix U;
};
Diagonalised diagonalised(const Context& context, const LinearMap& T);

}  // namespace unmix::internal
