/// FITS images, through cfitsio.
#pragma once

#include "io/variable.hpp"

namespace unmix::internal {

/// Its images by name, or by their unit's number from 0. Values are scaled, blank ones are NaN, and axes are in NumPy's
/// order.
Contents open_fits(std::string bytes);
/// In doubles.
std::string fits_bytes(const Array& array);

}  // namespace unmix::internal
