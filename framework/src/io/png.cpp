#include "io/png.hpp"

#include <fmt/format.h>
#include <png.h>

#include <unmix/error.hpp>

#include <cstring>

#include "core/arrays.hpp"
#include "io/buffer.hpp"

namespace unmix::internal {
namespace {

/// Thrown through libpng in place of its longjmp, which would skip destructors.
[[noreturn]] void raise_png_error(png_structp /*png*/, png_const_charp message) {
  throw InputError(fmt::format("its PNG data is damaged: {}", message));
}

struct PngReader {
  png_structp png =
      png_create_read_struct(PNG_LIBPNG_VER_STRING, nullptr, raise_png_error, [](png_structp, png_const_charp) {});
  png_infop info = png_create_info_struct(png);
  ~PngReader() { png_destroy_read_struct(&png, &info, nullptr); }
};

std::string encode_png(const void* pixels, Index rows, Index cols, png_uint_32 format) {
  png_image image{};
  image.version = PNG_IMAGE_VERSION;
  image.width = static_cast<png_uint_32>(cols);
  image.height = static_cast<png_uint_32>(rows);
  image.format = format;
  png_alloc_size_t size = PNG_IMAGE_PNG_SIZE_MAX(image);
  std::string bytes(size, 0);
  if (png_image_write_to_memory(&image, bytes.data(), &size, 0, pixels, 0, nullptr) == 0)
    throw InputError(fmt::format("cannot make a PNG: {}", image.message));
  bytes.resize(size);
  return bytes;
}

}  // namespace

Array parse_png(std::string_view bytes) {
  const PngReader reader;
  if (reader.info == nullptr) throw std::bad_alloc();
  const auto length = static_cast<double>(bytes.size());
  png_set_read_fn(reader.png, &bytes, [](png_structp png, png_bytep out, std::size_t count) {
    std::string_view& rest = *static_cast<std::string_view*>(png_get_io_ptr(png));
    if (count > rest.size()) throw InputError("it ends early");
    std::memcpy(out, rest.data(), count);
    rest.remove_prefix(count);
  });
  png_read_info(reader.png, reader.info);
  const Index rows = png_get_image_height(reader.png, reader.info);
  const Index cols = png_get_image_width(reader.png, reader.info);
  // Deflate shrinks by at most 1032 times, and a pixel takes at least a bit.
  if (static_cast<double>(rows * cols) > 8 * 1032 * length)
    throw InputError(fmt::format("it is too short for the {}x{} pixels in its header", rows, cols));
  require_memory(16 * static_cast<double>(rows * cols));
  if (png_get_color_type(reader.png, reader.info) == PNG_COLOR_TYPE_PALETTE) png_set_palette_to_rgb(reader.png);
  png_set_packing(reader.png);
  const int passes = png_set_interlace_handling(reader.png);
  png_read_update_info(reader.png, reader.info);
  const Index channels = png_get_channels(reader.png, reader.info);
  const Index depth = png_get_bit_depth(reader.png, reader.info) / 8;
  std::vector<png_byte> pixels(rows * cols * channels * depth);
  for (Index k = 0; k < passes * rows; ++k)
    png_read_row(reader.png, &pixels[k % rows * cols * channels * depth], nullptr);
  png_read_end(reader.png, nullptr);

  std::vector<double> values(rows * cols);
  for (Index k = 0; k < rows * cols; ++k) {
    const auto level = [&](Index channel) {
      const png_byte* at = &pixels[(k * channels + channel) * depth];
      return depth == 1 ? at[0] : 256 * at[0] + at[1];
    };
    const bool is_clear = channels % 2 == 0 && level(channels - 1) != (1 << 8 * depth) - 1;
    if (is_clear || (channels > 2 && (level(0) != level(1) || level(0) != level(2)))) {
      throw InputError(fmt::format("the pixel in row {}, column {} is {}, but the image must be greyscale",
                                   k / cols + 1, k % cols + 1, is_clear ? "transparent" : "in colour"));
    }
    values[k] = level(0);
  }
  return {std::move(values), {rows, cols}};
}

std::string grey_png(const Array& image) {
  const std::vector<double> values = plotted_values(image);
  const auto [low, high] = std::ranges::minmax(values);
  const bool fits =
      low >= 0 && high <= 65535 && std::ranges::all_of(values, [](double value) { return value == std::floor(value); });
  std::vector<png_uint_16> levels;
  levels.reserve(values.size());
  for (const double value : values)
    levels.push_back(static_cast<png_uint_16>(fits         ? value
                                              : high > low ? std::round((value - low) / (high - low) * 65535)
                                                           : 0));
  return encode_png(levels.data(), image.shape().at(0), image.shape().at(1), PNG_FORMAT_LINEAR_Y);
}

std::string colour_png(const std::vector<std::uint8_t>& pixels, Index rows, Index cols) {
  return encode_png(pixels.data(), rows, cols, PNG_FORMAT_RGB);
}

}  // namespace unmix::internal
