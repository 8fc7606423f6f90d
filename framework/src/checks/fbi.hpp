/// Finite basis injectivity, where the paper's proof uses it: are some given columns of T independent?
#pragma once

#include <unmix/certificate.hpp>

#include "linalg/forward.hpp"

namespace unmix::internal {

/// A singular value counts as zero if it is at most this share of ‖T‖.
constexpr double dependence_level = 1e-12;

/// `entries` name columns of T; a complex column counts with its multiple by i. It takes about `budget` products.
Fbi examine_columns(const Forward& T, const Indices& entries, double budget);

}  // namespace unmix::internal
