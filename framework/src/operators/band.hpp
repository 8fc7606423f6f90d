/// TTᵀ where it is a narrow band, as for a short kernel on a line. Columns that lie further apart than the band is wide
/// share a product, so any operator shows it in a few dozen.
#pragma once

#include "operators/linear_map.hpp"

namespace unmix::internal {

/// Entry (d, i) is that of TTᵀ at row i + d and column i, counted round the end. Empty if there is no such band.
Matrix probe_band(const Context& context, const LinearMap& T);

}  // namespace unmix::internal
