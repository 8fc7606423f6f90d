/// The posterior of a model in which each entry of u is zero or Gaussian, and v and the noise are Gaussian.
#pragma once

#include "model/formulation.hpp"

namespace unmix::internal {

/// Throws unless the model has such a posterior, and there is room to work it out.
void require_posterior(const Formulation& formulation);

/// Half the chains start from the support of `start`, which is in the user's units. If a limit stops them, it sets
/// `stop` and returns what they have, if anything.
std::optional<Posterior> sample_posterior(const Context& context, const Formulation& formulation, const Array& start,
                                          std::uint64_t seed, std::optional<Stopped>& stop);

}  // namespace unmix::internal
