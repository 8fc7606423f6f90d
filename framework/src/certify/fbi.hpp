/// Finite basis injectivity, where the paper's proof uses it: are some given columns of T independent?
#pragma once

#include <unmix/certificate.hpp>

#include "operators/linear_map.hpp"

namespace unmix::internal {

/// `entries` name columns of T; a complex column counts with its multiple by i. It takes about `budget` products.
Fbi examine_columns(const Context& context, const LinearMap& T, const Indices& entries, double budget);

/// Is every set of `size` columns independent?
FbiSurvey survey_columns(const LinearMap& T, Index size, const SurveyOptions& options);

}  // namespace unmix::internal
