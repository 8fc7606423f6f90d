/// The formats that hold one image.
#pragma once

#include <fmt/format.h>
#include <unmix/error.hpp>

#include "core/arrays.hpp"
#include "io/fits.hpp"
#include "io/png.hpp"
#include "io/tiff.hpp"

namespace unmix::internal {

constexpr std::array picture_extensions{".png", ".fits", ".fit", ".tif", ".tiff"};

inline bool is_picture(std::string_view extension) { return std::ranges::count(picture_extensions, extension) > 0; }

inline Names with_pictures(Names extensions) {
  extensions.insert(extensions.end(), picture_extensions.begin(), picture_extensions.end());
  return extensions;
}

inline void require_picture_shape(std::string_view extension, const Shape& shape) {
  if (extension == ".png" ? shape.size() == 2 : extension.starts_with(".fit") || shape.size() <= 2) return;
  throw InputError(fmt::format("a {} needs 2 axes, but the result has the shape {}",
                               extension == ".png" ? "PNG" : "TIFF", describe(shape)));
}

inline std::string picture_bytes(std::string_view extension, const Array& image) {
  require_picture_shape(extension, image.shape());
  return extension == ".png" ? grey_png(image) : extension.starts_with(".fit") ? fits_bytes(image) : tiff_bytes(image);
}

}  // namespace unmix::internal
