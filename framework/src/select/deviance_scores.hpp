/// The three scores with a loss other than squares. Each solves by itself, and its path only lends its terms.
#pragma once

#include "select/gram_spectrum.hpp"
#include "select/held_out.hpp"

namespace unmix::internal {

/// The weighted mean deviance on what the folds hold out.
std::unique_ptr<Score> held_out_deviance(const Context& context, Path& path, const Effort& effort,
                                         const std::vector<Fold>& folds);

/// The mean deviance that leaving each row out would give, if all had the same leverage.
std::unique_ptr<Score> deviance_gcv(const Context& context, Path& path, const Effort& effort,
                                    const Formulation& formulation, double caution, std::uint64_t seed);

/// Laplace's approximation to the evidence, about the fit. The spectrum is that of the formulation's own B.
std::unique_ptr<Score> deviance_evidence(const Context& context, Path& path, const Effort& effort,
                                         const Formulation& formulation, const GramSpectrum* spectrum);

}  // namespace unmix::internal
