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

void ignore_png_warning(png_structp /*png*/, png_const_charp /*message*/) {}

struct PngReader {
  png_structp png = png_create_read_struct(PNG_LIBPNG_VER_STRING, nullptr, raise_png_error, ignore_png_warning);
  png_infop info = png_create_info_struct(png);
  ~PngReader() { png_destroy_read_struct(&png, &info, nullptr); }
};

struct PngWriter {
  png_structp png = png_create_write_struct(
      PNG_LIBPNG_VER_STRING, nullptr,
      [](png_structp, png_const_charp message) { throw InputError(fmt::format("cannot make a PNG: {}", message)); },
      ignore_png_warning);
  png_infop info = png_create_info_struct(png);
  ~PngWriter() { png_destroy_write_struct(&png, &info); }
};

/// Unless told so, libpng refuses a side above 1,000,000. Its simplified interface cannot be told.
void allow_any_size(png_structp png) { png_set_user_limits(png, PNG_UINT_31_MAX, PNG_UINT_31_MAX); }

/// Of linear grey levels in 16 bits, or of sRGB colours in 8 bits each.
std::string encode_png(const void* pixels, Index rows, Index cols, bool grey) {
  if (std::max(rows, cols) > PNG_UINT_31_MAX) throw InputError("a side of a PNG must have fewer than 2^31 pixels");
  const PngWriter writer;
  if (writer.info == nullptr) throw std::bad_alloc();
  allow_any_size(writer.png);
  std::string bytes;
  const auto append = [](png_structp png, png_bytep data, std::size_t count) {
    static_cast<std::string*>(png_get_io_ptr(png))->append(reinterpret_cast<const char*>(data), count);
  };
  png_set_write_fn(writer.png, &bytes, append, [](png_structp) {});
  png_set_IHDR(writer.png, writer.info, cols, rows, grey ? 16 : 8, grey ? PNG_COLOR_TYPE_GRAY : PNG_COLOR_TYPE_RGB,
               PNG_INTERLACE_NONE, PNG_COMPRESSION_TYPE_DEFAULT, PNG_FILTER_TYPE_DEFAULT);
  grey ? png_set_gAMA_fixed(writer.png, writer.info, PNG_GAMMA_LINEAR)
       : png_set_sRGB(writer.png, writer.info, PNG_sRGB_INTENT_PERCEPTUAL);
  png_write_info(writer.png, writer.info);
  if (grey) png_set_swap(writer.png);  // the format is big-endian
  for (Index row = 0; row < rows; ++row)
    png_write_row(writer.png, static_cast<png_const_bytep>(pixels) + row * cols * (grey ? 2 : 3));
  png_write_end(writer.png, nullptr);
  return bytes;
}

}  // namespace

Array parse_png(std::string_view bytes) {
  const PngReader reader;
  if (reader.info == nullptr) throw std::bad_alloc();
  allow_any_size(reader.png);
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

  // GDAL marks the level that stands for no data so.
  png_color_16p clear = nullptr;
  const bool has_clear_level = channels == 1 && png_get_tRNS(reader.png, reader.info, nullptr, nullptr, &clear) != 0;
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
    values[k] = has_clear_level && level(0) == clear->gray ? std::nan("") : level(0);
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
  return encode_png(levels.data(), image.shape().at(0), image.shape().at(1), true);
}

std::string colour_png(const std::vector<std::uint8_t>& pixels, Index rows, Index cols) {
  return encode_png(pixels.data(), rows, cols, false);
}

}  // namespace unmix::internal
