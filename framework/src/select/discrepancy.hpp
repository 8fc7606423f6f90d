/// Morozov's discrepancy principle: weights that leave a residual of the size of the noise.
#pragma once

#include "select/choose.hpp"

namespace unmix::internal {

/// Scales the free weights of a choice together. While β is small that keeps the support, and only the residual
/// changes.
void match_noise(const Context& context, const Selection& selection, bool alpha_is_free, bool beta_is_free,
                 Chosen& chosen);

}  // namespace unmix::internal
