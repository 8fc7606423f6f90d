/// One reversible step from a user's model towards the engine's bare problem. It changes the maps when it is made, and
/// afterwards takes data and unknowns to the engine, and answers back.
#pragma once

#include "operators/reweighted.hpp"

namespace unmix::internal {

/// The first is u's, and the last is v's. There is one if they share it.
using Maps = std::vector<SharedMap>;
/// Something of u and the same of v, with a column for each of y's.
using OfParts = std::array<Matrix, 2>;

/// Which of the maps, or of a list like them, is that of part 0 or 1.
inline const auto& of_part(const auto& list, int part) { return part == 0 ? list.front() : list.back(); }

/// An answer on its way back.
struct Answer {
  OfParts x;
  Matrix residual;                ///< y, until what explains it is taken off
  const Vector* theta = nullptr;  ///< the engine's residual, if that is on the user's own rows
  OfParts fits{};
  Matrix intercepts{};  ///< a row for the real parts, and one for any imaginary ones
  Matrix covariates{};
  std::array<Array, 2> signals{};
};

class Transform {
 public:
  virtual ~Transform() = default;
  virtual void pose_data(Matrix& /*y*/) const {}
  virtual void pose(OfParts& /*x*/) const {}
  virtual void restore(OfParts& /*x*/) const {}
  virtual void deliver(const Context& /*context*/, Answer& answer) const { restore(answer.x); }
};
using SharedTransform = std::shared_ptr<const Transform>;

/// Whether u and v have the same basis, or none.
bool shares_basis(const Model& model);

// Each of these returns null where it has nothing to do.

/// Makes the maps, on complex vectors if anything is complex, and takes them to the coefficients of the bases.
SharedTransform into_bases(const Context& context, const Operator& T, bool complex_data, const Model& model,
                           Maps& maps);
/// Puts u's entries in this order, so that each group is a run of neighbours.
SharedTransform into_order(const Indices& order, Maps& maps);
/// Centring a product loses as many digits as a column's mean has over its spread, so such a column is shifted first.
/// Only the intercept changes.
SharedTransform without_offsets(const Context& context, const RowWeights& rows, Maps& maps);
/// Makes one problem of so many columns of data, in which a row of unknowns is a run of neighbours.
SharedTransform as_joint_columns(const Context& context, Index count, Maps& maps);

}  // namespace unmix::internal
