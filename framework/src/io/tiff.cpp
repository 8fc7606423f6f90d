#include "io/tiff.hpp"

#include <fmt/format.h>
#include <tiffio.h>
#include <unmix/error.hpp>

#include <cfloat>
#include <cstring>
#include <mutex>

#include "core/arrays.hpp"
#include "core/system_limits.hpp"
#include "core/text.hpp"

namespace unmix::internal {
namespace {

/// libtiff prints unless its handlers are replaced, and those are global. So one of these lives at a time.
class TiffFile {
 public:
  TiffFile(std::string& bytes, const char* mode) : bytes_(bytes) {
    complaint.clear();
    const auto close = [](thandle_t) { return 0; };
    const auto size = [](thandle_t self) -> toff_t { return of(self).bytes_.size(); };
    file_.reset(TIFFClientOpen("image", mode, this, read, write, seek, close, size, nullptr, nullptr));
    require(file_ != nullptr);
  }

  TIFF* get() const { return file_.get(); }
  static void require(bool succeeded) {
    if (!succeeded)
      throw InputError(fmt::format("its TIFF data is damaged, ends early, or is of an unknown kind ({})", complaint));
  }
  template <class Number>
  Number field(ttag_t tag, Number otherwise = 0) const {
    TIFFGetFieldDefaulted(get(), tag, &otherwise);
    return otherwise;
  }

 private:
  struct Handlers {
    ~Handlers() { TIFFSetErrorHandler(error), TIFFSetWarningHandler(warning); }
    TIFFErrorHandler error = TIFFSetErrorHandler(note);
    TIFFErrorHandler warning = TIFFSetWarningHandler(nullptr);
  };

  static void note(const char* /*module*/, const char* format, va_list arguments) {
    std::array<char, 200> text{};
    std::vsnprintf(text.data(), text.size(), format, arguments);
    if (complaint.empty()) complaint = replace_all(text.data(), "\n", " ");
  }
  static TiffFile& of(thandle_t self) { return *static_cast<TiffFile*>(self); }
  static tmsize_t read(thandle_t self, void* buffer, tmsize_t size) {
    TiffFile& file = of(self);
    const std::size_t count =
        file.bytes_.copy(static_cast<char*>(buffer), size, std::min<toff_t>(file.at_, file.bytes_.size()));
    file.at_ += count;
    return static_cast<tmsize_t>(count);
  }
  static tmsize_t write(thandle_t self, void* buffer, tmsize_t size) {
    TiffFile& file = of(self);
    file.bytes_.resize(std::max<toff_t>(file.bytes_.size(), file.at_ + size));
    std::memcpy(&file.bytes_[file.at_], buffer, size);
    file.at_ += size;
    return size;
  }
  static toff_t seek(thandle_t self, toff_t offset, int from) {
    TiffFile& file = of(self);
    return file.at_ = offset + (from == SEEK_CUR ? file.at_ : from == SEEK_END ? file.bytes_.size() : 0);
  }

  static inline std::mutex turn;
  static inline std::string complaint;
  std::lock_guard<std::mutex> lock_{turn};
  Handlers handlers_;
  std::string& bytes_;
  toff_t at_ = 0;
  std::unique_ptr<TIFF, decltype(&TIFFClose)> file_{nullptr, TIFFClose};
};

template <class Sample>
double tiff_sample(const char* bytes) {
  Sample sample;
  std::memcpy(&sample, bytes, sizeof sample);
  return sample;
}

auto tiff_sample_reader(int format, int bits) {
  const std::array readers{std::tuple(SAMPLEFORMAT_UINT, 8, &tiff_sample<std::uint8_t>),
                           std::tuple(SAMPLEFORMAT_INT, 8, &tiff_sample<std::int8_t>),
                           std::tuple(SAMPLEFORMAT_UINT, 16, &tiff_sample<std::uint16_t>),
                           std::tuple(SAMPLEFORMAT_INT, 16, &tiff_sample<std::int16_t>),
                           std::tuple(SAMPLEFORMAT_UINT, 32, &tiff_sample<std::uint32_t>),
                           std::tuple(SAMPLEFORMAT_INT, 32, &tiff_sample<std::int32_t>),
                           std::tuple(SAMPLEFORMAT_IEEEFP, 32, &tiff_sample<float>),
                           std::tuple(SAMPLEFORMAT_IEEEFP, 64, &tiff_sample<double>)};
  for (const auto& [own_format, own_bits, reader] : readers) {
    if (own_format == format && own_bits == bits) return reader;
  }
  throw InputError(
      fmt::format("its samples have {} bits and the format {}, but must be integers of 8, 16 or 32 bits, or "
                  "floats of 32 or 64",
                  bits, format));
}

/// A strip is a tile as wide as the image.
Array tiff_page(std::string& bytes, toff_t directory) {
  const TiffFile file(bytes, "r");
  TiffFile::require(TIFFSetSubDirectory(file.get(), directory) == 1);
  if (file.field<std::uint16_t>(TIFFTAG_SAMPLESPERPIXEL) != 1 ||
      file.field<std::uint16_t>(TIFFTAG_PHOTOMETRIC) > PHOTOMETRIC_MINISBLACK)
    throw InputError("it has colour or transparency; save one channel as a grey image");
  const int bits = file.field<std::uint16_t>(TIFFTAG_BITSPERSAMPLE);
  const auto sample = tiff_sample_reader(file.field<std::uint16_t>(TIFFTAG_SAMPLEFORMAT), bits);
  const bool is_tiled = TIFFIsTiled(file.get()) != 0;
  const Index rows = file.field<std::uint32_t>(TIFFTAG_IMAGELENGTH);
  const Index cols = file.field<std::uint32_t>(TIFFTAG_IMAGEWIDTH);
  const Index tall = is_tiled ? file.field<std::uint32_t>(TIFFTAG_TILELENGTH)
                              : std::min<Index>(file.field<std::uint32_t>(TIFFTAG_ROWSPERSTRIP), rows);
  const Index wide = is_tiled ? file.field<std::uint32_t>(TIFFTAG_TILEWIDTH) : cols;
  TiffFile::require(std::min({rows, cols, tall, wide}) > 0);
  require_memory(2.0 * sizeof(double) * static_cast<double>(rows + tall) * static_cast<double>(cols + wide));
  std::vector<double> values;  // it grows as data arrives, so that a false size costs nothing
  const std::unique_ptr<char[]> tile(new char[tall * wide * bits / 8]);
  std::uint32_t index = 0;
  for (Index top = 0; top < rows; top += tall) {
    const Index height = std::min(tall, rows - top);
    for (Index left = 0; left < cols; left += wide, ++index) {
      const Index size = (is_tiled ? tall : height) * wide * bits / 8;
      TiffFile::require((is_tiled ? TIFFReadEncodedTile : TIFFReadEncodedStrip)(file.get(), index, tile.get(), size) ==
                        size);
      values.resize((top + height) * cols);
      for (Index i = 0; i < height; ++i) {
        for (Index j = 0; j < std::min(wide, cols - left); ++j)
          values[(top + i) * cols + left + j] = sample(&tile[(i * wide + j) * bits / 8]);
      }
    }
  }
  return {std::move(values), {rows, cols}};
}

}  // namespace

bool is_tiff(std::string_view start) {
  using namespace std::string_view_literals;
  return std::ranges::count(std::array{"II*\0"sv, "MM\0*"sv, "II+\0"sv, "MM\0+"sv}, start.substr(0, 4)) > 0;
}

Contents open_tiff(std::string bytes) {
  const auto kept = std::make_shared<std::string>(std::move(bytes));
  const TiffFile file(*kept, "r");
  Contents contents;
  do {
    if ((file.field<std::uint32_t>(TIFFTAG_SUBFILETYPE) & FILETYPE_REDUCEDIMAGE) != 0) continue;
    contents.variables.push_back(
        {std::to_string(contents.variables.size() + 1),
         [kept, directory = TIFFCurrentDirOffset(file.get())] { return Value(tiff_page(*kept, directory)); }});
  } while (TIFFReadDirectory(file.get()) == 1);
  if (contents.variables.empty()) throw InputError("it holds only a preview");
  contents.prefer_first();
  return contents;
}

std::string tiff_bytes(const Array& array) {
  const std::vector<double> values = plotted_values(array);
  if (std::ranges::any_of(values, [](double value) { return std::abs(value) > FLT_MAX; }))
    throw InputError("its values are too large for a TIFF's floats; write FITS or .npz instead");
  std::vector<float> samples(values.begin(), values.end());
  const auto cols = static_cast<std::uint32_t>(array.shape().back());
  const auto rows = static_cast<std::uint32_t>(array.size() / cols);
  std::string bytes;
  {
    const TiffFile file(bytes, "w");
    for (const auto& [tag, value] :
         std::initializer_list<std::pair<ttag_t, std::uint32_t>>{{TIFFTAG_IMAGEWIDTH, cols},
                                                                 {TIFFTAG_IMAGELENGTH, rows},
                                                                 {TIFFTAG_ROWSPERSTRIP, rows},
                                                                 {TIFFTAG_BITSPERSAMPLE, 32},
                                                                 {TIFFTAG_SAMPLESPERPIXEL, 1},
                                                                 {TIFFTAG_SAMPLEFORMAT, SAMPLEFORMAT_IEEEFP},
                                                                 {TIFFTAG_PHOTOMETRIC, PHOTOMETRIC_MINISBLACK}})
      TIFFSetField(file.get(), tag, value);
    TiffFile::require(TIFFWriteEncodedStrip(file.get(), 0, samples.data(), std::ssize(samples) * Index{sizeof(float)}) >
                          0 &&
                      TIFFFlush(file.get()) == 1);
  }
  return bytes;
}

}  // namespace unmix::internal
