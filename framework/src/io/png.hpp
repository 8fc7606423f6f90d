/// PNG images, through libpng.
#pragma once

#include "io/variable.hpp"

namespace unmix::internal {

/// The stored grey levels, with no scaling and no gamma. Colour is refused.
Array parse_png(std::string_view bytes);

/// In 16 bits. Whole numbers that fit are kept; other values are stretched over the range. Complex ones give
/// magnitudes.
std::string grey_png(const Array& image);
/// `pixels` holds red, green and blue.
std::string colour_png(const std::vector<std::uint8_t>& pixels, Index rows, Index cols);

}  // namespace unmix::internal
