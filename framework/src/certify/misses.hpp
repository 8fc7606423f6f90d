/// Moving θ and the duals of the terms so that their forces are equal. A move of θ costs the gap only its square, so θ
/// takes up the part of the miss that the operator sees well.
#pragma once

#include "certify/dual_residual.hpp"

namespace unmix::internal {

/// Where each part has a sum of norms that can be inverted.
void cancel_directly(const Context& context, const Problem& problem, DualResidual& residual,
                     std::span<TermDuals> parts);
/// Otherwise θ and every dual with room share the miss, until what is left of it is under `goal`, in the units of y.
void cancel_by_least_squares(const Context& context, DualResidual& residual, std::span<TermDuals> parts, double goal);

}  // namespace unmix::internal
