/// K = I + variance·BBᵀ at a cost in proportion to its rows: where BBᵀ is a narrow band, and where B is an operator
/// with such a band, or with a solve of its own, less what an intercept and covariates explain.
#pragma once

#include "covariance/covariance.hpp"

namespace unmix::internal {

/// Looks for the band, once. Until then the next two know of none.
void find_structure(const Context& context, const LinearMap& B);

/// The multiply-adds to factor K; infinite if B has no such structure.
double structured_work(const LinearMap& B);

/// Null if it has none, or if rounding spoils the factor.
SharedCovariance structured_covariance(const Context& context, const LinearMap& B, double variance);

}  // namespace unmix::internal
