#include "io/fits.hpp"

#include <fitsio.h>
#include <fmt/format.h>
#include <unmix/error.hpp>

#include <numeric>

#include "core/arrays.hpp"
#include "core/system_limits.hpp"
#include "core/text.hpp"

namespace unmix::internal {
namespace {

constexpr std::size_t fits_block = 2880;
constexpr int most_fits_axes = 9;
constexpr Index most_fits_spectra = 7;  // with more rows, peaks takes an array for an image

bool is_spectral(std::string_view kind) {
  constexpr std::array kinds{"FREQ", "ENER", "WAVN", "VRAD", "WAVE", "VOPT", "ZOPT", "AWAV", "VELO", "FELO", "MULT"};
  return std::ranges::count(kinds, kind.substr(0, 4)) > 0;
}

/// The last three letters of a CTYPE name a nonlinear algorithm, except where AIPS names a frame of rest there. Its
/// FELO is a velocity in equal steps of frequency.
bool is_linear(std::string_view kind) {
  constexpr std::array frames{"LSR", "LSD", "HEL", "OBS", "GEO", "BAR", "TOP"};
  if (kind == "MULTISPE" || kind.starts_with("FELO")) return false;
  return kind.size() != 8 || kind[4] != '-' || std::ranges::count(frames, kind.substr(5)) > 0;
}

void require_fits_success(int status) {
  if (status == 0) return;
  std::array<char, FLEN_STATUS> reason{};
  fits_get_errstatus(status, reason.data());
  fits_clear_errmsg();
  throw InputError(fmt::format("its FITS data is damaged or ends early ({})", reason.data()));
}

void close_fits(fitsfile* file) {
  int status = 0;
  fits_close_file(file, &status);
}

/// From memory, since cfitsio takes a file's name for a URL or a filter. It keeps the addresses of `start_` and
/// `size_`.
class FitsFile {
 public:
  explicit FitsFile(std::string bytes) : length_(bytes.size()), bytes_(std::move(bytes)) {
    // Some writers leave out the last padding. cfitsio also reads a block past the end while it looks for more.
    bytes_.resize((length_ + fits_block - 1) / fits_block * fits_block + fits_block);
    start_ = bytes_.data();
    size_ = bytes_.size() - fits_block;
    fitsfile* opened = nullptr;
    int status = 0;
    fits_open_memfile(&opened, "image", READONLY, &start_, &size_, 0, nullptr, &status);
    require_fits_success(status);
    file_.reset(opened);
  }
  FitsFile(const FitsFile&) = delete;

  /// Returns whether there is such a unit.
  bool move_to(int unit) {
    int status = 0;
    fits_movabs_hdu(file_.get(), unit + 1, nullptr, &status);
    if (status == END_OF_FILE || status == UNKNOWN_REC) return fits_clear_errmsg(), false;
    require_fits_success(status);
    return true;
  }

  bool is_table() const {
    int status = 0;
    int kind = 0;
    fits_get_hdu_type(file_.get(), &kind, &status);
    require_fits_success(status);
    return kind != IMAGE_HDU;
  }

  /// Without its axes of length 1. It is {0} where the unit holds no image.
  Shape shape() const {
    Shape shape = lengths();
    std::ranges::reverse(shape);
    if (shape.empty() || std::ranges::min(shape) <= 0) return {0};
    if (shape.size() > 2) std::erase(shape, 1);
    return shape;
  }

  std::string text(const char* key) const {
    std::array<char, FLEN_VALUE> value{};
    int status = 0;
    fits_read_key(file_.get(), TSTRING, key, value.data(), nullptr, &status);
    fits_clear_errmsg();
    return std::string(trim(value.data()));
  }

  Array image() const {
    const Shape extent = shape();
    require_memory(std::accumulate(extent.begin(), extent.end(), 2.0 * sizeof(double), std::multiplies()));
    require_whole(entry_count(extent));
    std::vector<double> values(entry_count(extent));
    double blank = std::nan("");
    int has_blanks = 0;
    int status = 0;
    fits_read_img(file_.get(), TDOUBLE, 1, std::ssize(values), &blank, values.data(), &has_blanks, &status);
    require_fits_success(status);
    // cfitsio heeds BLANK only where it is a whole number, and the pixels are too.
    if (const std::optional<double> mark = to_real(text("BLANK"))) {
      const double scaled = *mark * to_real(text("BSCALE")).value_or(1) + to_real(text("BZERO")).value_or(0);
      std::ranges::replace(values, scaled, blank);
    }
    return {std::move(values), extent};
  }

  /// Along its longest dimension, if that holds a spectrum or a few, and the header says anything of it.
  SampleAxis axis() const {
    const Shape extent = lengths();
    const auto longest = std::ranges::max_element(extent);
    const Index k = longest - extent.begin() + 1;
    const auto key = [&](const char* form) { return text(fmt::format(fmt::runtime(form), k).c_str()); };
    const auto number = [&](const char* form) { return to_real(replace_all(key(form), "D", "E")); };
    if (!number("CRVAL{}") && !number("CDELT{}") && !number("CD{0}_{0}")) return {};
    const std::string kind = key("CTYPE{}");
    require_memory(std::accumulate(extent.begin(), extent.end(), 2.0 * sizeof(double), std::multiplies()));
    if (entry_count(extent) / *longest > most_fits_spectra) {
      if (!is_spectral(kind)) return {};
      return {.remarks = {"it is read as an image, so its spectral axis is not used, and positions are in pixels"}};
    }
    const double step = number("CD{0}_{0}").value_or(number("CDELT{}").value_or(1) * number("PC{0}_{0}").value_or(1));
    const double origin = number("CRVAL{}").value_or(0);
    const bool is_logarithmic = kind.ends_with("-LOG") && origin != 0;
    const bool is_known = step != 0 && !(number("DC-FLAG") > 1) && (is_logarithmic || is_linear(kind));
    const bool is_in_decades = number("DC-FLAG") == 1;  // IRAF's convention
    const double reference = number("CRPIX{}").value_or(0);
    require_whole(*longest);
    std::vector<double> x(*longest);
    for (std::size_t at = 0; at < x.size(); ++at) {
      const double offset = step * (static_cast<double>(at + 1) - reference);
      x[at] = !is_known        ? static_cast<double>(at)
              : is_logarithmic ? origin * std::exp(offset / origin)
              : is_in_decades  ? std::pow(10, origin + offset)
                               : origin + offset;
    }
    const bool is_fastest = std::all_of(extent.begin(), longest, [](Index length) { return length == 1; });
    SampleAxis found{Array(std::move(x), {*longest}), is_known ? key("CUNIT{}") : "", is_fastest};
    if (is_known) return found;
    found.remarks = {"its axis is neither linear nor logarithmic, so positions are in samples"};
    if (entry_count(extent) == *longest) found.values = {};  // several spectra need one, to be told from an image
    return found;
  }

 private:
  /// In the order of the header, where the first varies fastest.
  Shape lengths() const {
    int status = 0;
    int rank = 0;
    std::array<LONGLONG, most_fits_axes> all{};
    if (!is_table()) fits_get_img_paramll(file_.get(), most_fits_axes, nullptr, &rank, all.data(), &status);
    require_fits_success(status);
    if (rank > most_fits_axes) throw InputError(fmt::format("it has {} axes", rank));
    return {all.begin(), all.begin() + rank};
  }

  void require_whole(Index count) const {
    int status = 0;
    int bits = 0;
    LONGLONG first = 0;
    LONGLONG end = 0;
    fits_get_hduaddrll(file_.get(), nullptr, &first, &end, &status);
    fits_get_img_type(file_.get(), &bits, &status);
    const bool is_compressed = fits_is_compressed_image(file_.get(), &status) != 0;
    if (is_compressed && bits == LONGLONG_IMG)  // cfitsio reports success on these, and fills in nothing
      throw InputError("tile-compressed integers of 64 bits are not read; save it uncompressed, or with 32 bits");
    if (is_compressed && text("ZCMPTYPE") == "NOCOMPRESS")
      throw InputError("tiles of the kind NOCOMPRESS are not read; save it as a plain image");
    if (!is_compressed) end = first + count * (std::abs(bits) / 8);
    if (end > static_cast<LONGLONG>(length_))
      throw InputError(fmt::format("it ends early: its header calls for {} bytes, and it has {}", end, length_));
    int data_sum = 0;
    int whole_sum = 0;
    fits_verify_chksum(file_.get(), &data_sum, &whole_sum, &status);
    require_fits_success(status);
    if (data_sum < 0)
      throw InputError("its data does not match the DATASUM in its header, so it was damaged or changed");
  }

  std::size_t length_;
  std::string bytes_;
  void* start_;
  std::size_t size_;
  std::unique_ptr<fitsfile, decltype(&close_fits)> file_{nullptr, close_fits};
};

}  // namespace

Contents open_fits(std::string bytes) {
  const auto file = std::make_shared<FitsFile>(std::move(bytes));
  Contents contents;
  Names tables;
  for (int unit = 0; file->move_to(unit); ++unit) {
    std::string name = file->text("EXTNAME");
    if (name.empty() || std::ranges::count(contents.variables, name, &Variable::name) > 0) name = std::to_string(unit);
    if (file->is_table()) tables.push_back(name);
    if (file->shape() == Shape{0}) continue;
    contents.variables.push_back({.name = name,
                                  .read = [file, unit] { return file->move_to(unit), Value(file->image()); },
                                  .axis = [file, unit] { return file->move_to(unit), file->axis(); },
                                  .alias = std::to_string(unit)});
  }
  const std::string on_tables = "FITS tables are not read, so save their columns as CSV";
  if (contents.variables.empty()) throw InputError("it holds no whole image; " + on_tables);
  contents.prefer_first();
  if (!tables.empty())
    contents.remarks.push_back(fmt::format("passed over the tables {}; {}", listed(tables), on_tables));
  for (const std::string& name : tables) {
    if (std::ranges::count(contents.variables, name, &Variable::name) == 0)
      contents.variables.push_back({name, [on_tables]() -> Value { throw InputError(on_tables); }, false});
  }
  return contents;
}

std::string fits_bytes(const Array& array) {
  std::vector<double> values = plotted_values(array);
  std::vector<LONGLONG> lengths(array.shape().rbegin(), array.shape().rend());
  // A block of header, the data and its padding.
  std::string bytes((sizeof(double) * values.size() + fits_block - 1) / fits_block * fits_block + fits_block, '\0');
  void* start = bytes.data();
  std::size_t size = bytes.size();
  fitsfile* file = nullptr;
  int status = 0;
  fits_create_memfile(&file, &start, &size, 0, nullptr, &status);
  fits_create_imgll(file, DOUBLE_IMG, static_cast<int>(lengths.size()), lengths.data(), &status);
  fits_write_img(file, TDOUBLE, 1, std::ssize(values), values.data(), &status);
  fits_close_file(file, &status);
  require_fits_success(status);
  return bytes;
}

}  // namespace unmix::internal
