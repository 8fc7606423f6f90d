/// Grey TIFF images, through libtiff.
#pragma once

#include "io/variable.hpp"

namespace unmix::internal {

bool is_tiff(std::string_view start);
/// Its pages by their number from 1, with the stored values, and NaN where GDAL would see no data.
Contents open_tiff(std::string bytes);
/// In floats of 32 bits, which more programs read than doubles. A vector is one row.
std::string tiff_bytes(const Array& array);

}  // namespace unmix::internal
