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

  /// Empty if it is not there. libtiff hands back a count with the text of a tag that it does not know.
  std::string text(ttag_t tag) const {
    const TIFFField* about = TIFFFindField(get(), tag, TIFF_ASCII);
    const char* start = nullptr;
    if (about == nullptr) return "";
    if (TIFFFieldPassCount(about) == 0) return TIFFGetField(get(), tag, &start) == 1 && start != nullptr ? start : "";
    std::uint32_t count = 0;
    if (TIFFFieldReadCount(about) != TIFF_VARIABLE2 || TIFFGetField(get(), tag, &count, &start) != 1 ||
        start == nullptr)
      return "";
    return {start, strnlen(start, count)};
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
double tiff_sample(const char* row, Index k) {
  Sample sample;
  std::memcpy(&sample, row + k * sizeof sample, sizeof sample);
  return static_cast<double>(sample);
}

double tiff_bit(const char* row, Index k) { return row[k / 8] >> (7 - k % 8) & 1; }

auto tiff_sample_reader(int format, int bits) {
  const std::array readers{std::tuple(SAMPLEFORMAT_UINT, 1, &tiff_bit),
                           std::tuple(SAMPLEFORMAT_UINT, 8, &tiff_sample<std::uint8_t>),
                           std::tuple(SAMPLEFORMAT_INT, 8, &tiff_sample<std::int8_t>),
                           std::tuple(SAMPLEFORMAT_UINT, 16, &tiff_sample<std::uint16_t>),
                           std::tuple(SAMPLEFORMAT_INT, 16, &tiff_sample<std::int16_t>),
                           std::tuple(SAMPLEFORMAT_UINT, 32, &tiff_sample<std::uint32_t>),
                           std::tuple(SAMPLEFORMAT_INT, 32, &tiff_sample<std::int32_t>),
                           std::tuple(SAMPLEFORMAT_UINT, 64, &tiff_sample<std::uint64_t>),
                           std::tuple(SAMPLEFORMAT_INT, 64, &tiff_sample<std::int64_t>),
                           std::tuple(SAMPLEFORMAT_IEEEFP, 32, &tiff_sample<float>),
                           std::tuple(SAMPLEFORMAT_IEEEFP, 64, &tiff_sample<double>)};
  for (const auto& [own_format, own_bits, reader] : readers) {
    if (own_format == format && own_bits == bits) return reader;
  }
  throw InputError(
      fmt::format("its samples have {} bits and the format {}, but must be integers of 1, 8, 16, 32 or 64 bits, or "
                  "floats of 32 or 64",
                  bits, format));
}

/// A strip is a tile as wide as the image. One that was never written is NaN.
std::vector<double> tiff_samples(const TiffFile& file) {
  if (file.field<std::uint32_t>(TIFFTAG_IMAGEDEPTH, 1) > 1)
    throw InputError("it is a volume in one page, which is not read; save its slices as pages, or as .npy");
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
  const Index pitch = (wide * bits + 7) / 8;
  const std::unique_ptr<char[]> tile(new char[tall * pitch]);
  std::uint32_t index = 0;
  for (Index top = 0; top < rows; top += tall) {
    const Index height = std::min(tall, rows - top);
    for (Index left = 0; left < cols; left += wide, ++index) {
      const Index size = (is_tiled ? tall : height) * pitch;
      int has_failed = 0;
      const bool is_empty = TIFFGetStrileByteCountWithErr(file.get(), index, &has_failed) == 0 && has_failed == 0 &&
                            TIFFGetStrileOffset(file.get(), index) == 0;
      const auto read = is_tiled ? TIFFReadEncodedTile : TIFFReadEncodedStrip;
      TiffFile::require(is_empty || read(file.get(), index, tile.get(), size) == size);
      values.resize((top + height) * cols);
      for (Index i = 0; i < height; ++i) {
        for (Index j = 0; j < std::min(wide, cols - left); ++j)
          values[(top + i) * cols + left + j] = is_empty ? std::nan("") : sample(&tile[i * pitch], j);
      }
    }
  }
  return values;
}

/// The grey level of each entry of a palette. Empty if the page has none.
std::vector<double> grey_palette(const TiffFile& file) {
  const int kind = file.field<std::uint16_t>(TIFFTAG_PHOTOMETRIC);
  const int bits = file.field<std::uint16_t>(TIFFTAG_BITSPERSAMPLE);
  const bool has_one_channel = file.field<std::uint16_t>(TIFFTAG_SAMPLESPERPIXEL) == 1;
  if (has_one_channel && kind <= PHOTOMETRIC_MINISBLACK) return {};
  std::uint16_t* red = nullptr;
  std::uint16_t* green = nullptr;
  std::uint16_t* blue = nullptr;
  const bool has_palette = has_one_channel && kind == PHOTOMETRIC_PALETTE && bits <= 16 &&
                           file.field<std::uint16_t>(TIFFTAG_SAMPLEFORMAT) == SAMPLEFORMAT_UINT &&
                           TIFFGetField(file.get(), TIFFTAG_COLORMAP, &red, &green, &blue) == 1;
  const std::span levels(red, has_palette ? std::size_t{1} << bits : 0);
  if (!has_palette || !std::equal(levels.begin(), levels.end(), green) ||
      !std::equal(levels.begin(), levels.end(), blue))
    throw InputError("it has colour or transparency; save one channel as a grey image");
  // A palette has 16 bits whatever the picture has, though early writers used 8.
  const int shift = bits <= 8 && std::ranges::max(levels) > 255 ? 8 : 0;
  std::vector<double> greys;
  for (const std::uint16_t level : levels) greys.push_back(level >> shift);
  return greys;
}

/// GDAL writes the value that stands for no data as text, and may round it.
void blank_no_data(const TiffFile& file, const std::string& written, std::vector<double>& values) {
  constexpr double printed_precision = 1e-5;  // of the largest float, as in 3.40282e+38
  if (trim(written).empty()) return;
  const std::optional<double> mark = to_real(replace_all(trim(written), ",", "."));
  if (!mark) throw InputError(fmt::format("its no-data value is '{}', which is not a number", excerpt(written)));
  const bool is_single = file.field<std::uint16_t>(TIFFTAG_SAMPLEFORMAT) == SAMPLEFORMAT_IEEEFP &&
                         file.field<std::uint16_t>(TIFFTAG_BITSPERSAMPLE) == 32;
  const bool is_huge = std::abs(*mark) > FLT_MAX / 2;
  const double stored = is_single && !is_huge ? static_cast<float>(*mark) : *mark;
  for (double& value : values) {
    if (value == stored || (is_huge && std::abs(value / stored - 1) < printed_precision)) value = std::nan("");
  }
}

struct TiffPage {
  toff_t directory;
  std::string no_data;  // its own, or else that of the page before
  toff_t mask = 0;      // the directory of one that is 0 where there are no data
};

Array tiff_page(std::string& bytes, const TiffPage& page) {
  const TiffFile file(bytes, "r");
  TiffFile::require(TIFFSetSubDirectory(file.get(), page.directory) == 1);
  const Shape shape{file.field<std::uint32_t>(TIFFTAG_IMAGELENGTH), file.field<std::uint32_t>(TIFFTAG_IMAGEWIDTH)};
  const std::vector<double> greys = grey_palette(file);
  std::vector<double> values = tiff_samples(file);
  blank_no_data(file, page.no_data, values);
  for (double& value : values) {
    if (!greys.empty() && !std::isnan(value)) value = greys[static_cast<std::size_t>(value)];
  }
  if (page.mask == 0) return {std::move(values), shape};
  TiffFile::require(TIFFSetSubDirectory(file.get(), page.mask) == 1);
  if (file.field<std::uint32_t>(TIFFTAG_IMAGELENGTH) != shape[0] ||
      file.field<std::uint32_t>(TIFFTAG_IMAGEWIDTH) != shape[1])
    throw InputError("its mask has another size than its image");
  const std::vector<double> mask = tiff_samples(file);
  for (std::size_t k = 0; k < values.size(); ++k) values[k] = mask[k] > 0 ? values[k] : std::nan("");
  return {std::move(values), shape};
}

/// On what the first page says of the file.
Names remarks_on_tiff(const TiffFile& file, bool has_one_page) {
  constexpr ttag_t gdal_metadata = 42112;
  const std::string description = file.text(TIFFTAG_IMAGEDESCRIPTION);
  const std::size_t count = description.starts_with("ImageJ") ? description.find("images=") : std::string::npos;
  const bool is_stack = count != std::string::npos ? std::strtod(&description[count + 7], nullptr) > 1
                                                   : description.find("\"truncated\": true") != std::string::npos;
  Names remarks;
  if (is_stack && has_one_page)
    remarks.emplace_back("it is a stack in one directory, and only its first slice is read; save the slices as pages");
  if (file.text(gdal_metadata).find("role=\"scale\"") != std::string::npos)
    remarks.emplace_back("its values are read as they are stored, without GDAL's scale and offset");
  return remarks;
}

}  // namespace

bool is_tiff(std::string_view start) {
  using namespace std::string_view_literals;
  return std::ranges::count(std::array{"II*\0"sv, "MM\0*"sv, "II+\0"sv, "MM\0+"sv}, start.substr(0, 4)) > 0;
}

Contents open_tiff(std::string bytes) {
  const auto kept = std::make_shared<std::string>(std::move(bytes));
  const TiffFile file(*kept, "r");
  const Names remarks = remarks_on_tiff(file, TIFFLastDirectory(file.get()) != 0);
  std::vector<TiffPage> pages;
  do {
    const auto kind = file.field<std::uint32_t>(TIFFTAG_SUBFILETYPE);
    if ((kind & FILETYPE_REDUCEDIMAGE) != 0) continue;
    const toff_t directory = TIFFCurrentDirOffset(file.get());
    constexpr ttag_t gdal_no_data = 42113;
    const std::string own = file.text(gdal_no_data);
    if ((kind & FILETYPE_MASK) != 0 && !pages.empty()) {
      pages.back().mask = directory;
    } else {
      pages.push_back({directory, own.empty() && !pages.empty() ? pages.back().no_data : own});
    }
  } while (TIFFReadDirectory(file.get()) == 1);
  if (pages.empty()) throw InputError("it holds only a preview");
  Contents contents;
  for (const TiffPage& page : pages) {
    contents.variables.push_back({.name = std::to_string(contents.variables.size() + 1),
                                  .read = [kept, page] { return Value(tiff_page(*kept, page)); },
                                  .remarks = remarks});
  }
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
