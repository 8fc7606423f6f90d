/// Giving each column a standard deviation of 1.
#pragma once

#include "operators/reweighted.hpp"

namespace unmix::internal {

/// One over each column's weighted standard deviation. A constant column gets 0 if rows are centred, and otherwise 1.
Vector standardising_scales(const Context& context, const LinearMap& T, const RowWeights& rows);

}  // namespace unmix::internal
