/// The penalties that the engine makes itself. One that is made from another keeps what it can of its capabilities.
#pragma once

#include <unmix/handles.hpp>

#include "core/groups.hpp"

namespace unmix::internal {

/// ‖x‖².
Penalty squared_norm_penalty();

/// Σ wⱼ·R(xⱼ) for a separable R. An infinite weight holds its entry at zero.
Penalty weighted(const Penalty& inner, Vector weights);

/// Σ R(sⱼ·xⱼ) for a separable R and scales above 0. It is quick where most are 1.
Penalty rescaled(const Penalty& inner, Vector scales);

/// A symmetric R on the norms of these groups, and infinity if any entry is negative. It is shown the entries.
Penalty nonnegative(const Penalty& inner, const Groups& groups);

}  // namespace unmix::internal
