/// QᵀT and Qᵀy for an orthogonal Q, which leaves J as it is.
#pragma once

#include "model/transform.hpp"

namespace unmix::internal {

struct Rotation : Transform {
  void pose_data(Matrix& y) const override;

  std::function<Vector(Vector)> turn;
  Vector pivots;     ///< the sizes of the first rows, falling, where those hold dominant columns
  Indices dominant;  ///< those columns
};
using SharedRotation = std::shared_ptr<const Rotation>;

bool may_be_badly_scaled(const Context& context, const LinearMap& T);

/// Leaves the dominant columns in the first rows alone, so that their squares cannot swamp the other rows of TTᵀ. Null
/// if there are none.
SharedRotation triangularised(const Context& context, SharedMap& map);
/// Makes the rows orthogonal, and stores them.
SharedRotation in_eigenbasis(const Context& context, SharedMap& map);

}  // namespace unmix::internal
