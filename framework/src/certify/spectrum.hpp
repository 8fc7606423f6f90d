/// The least eigenvalue of a symmetric map, within a budget.
#pragma once

#include "linalg/decompositions.hpp"
#include "linalg/krylov.hpp"
#include "operators/linear_map.hpp"

namespace unmix::internal {

struct Spectrum {
  Extremes values;
  bool settled = false;  ///< whether the least is known to be positive, or negative, or is exact
  std::function<Vector()> least_vector;
};

Spectrum spectrum_of(const Context& context, Matrix symmetric);

/// Stops once it has spent about `budget` products.
Spectrum spectrum_of(const Context& context, const MatrixProduct& map, Index size, double budget);

/// Whether `count` columns of T can be stored and multiplied out for the cost of `budget` products, if each needs
/// `more_work` multiply-adds besides.
bool columns_affordable(const LinearMap& T, Index count, double more_work, double budget);

}  // namespace unmix::internal
