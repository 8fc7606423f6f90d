/// Penalties made from other penalties. Each keeps what it can of the inner one's capabilities.
#pragma once

#include <unmix/handles.hpp>

#include "core/vector.hpp"

namespace unmix::internal {

/// Σ wⱼ·R(xⱼ) for a separable R. An infinite weight holds its entry at zero.
Penalty weighted(const Penalty& inner, Vector weights);

/// A symmetric R, and infinity if any entry is negative.
Penalty nonnegative(const Penalty& inner);

}  // namespace unmix::internal
