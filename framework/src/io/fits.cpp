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

  /// Without its axes of length 1. It is {0} where the unit holds no image.
  Shape shape() const {
    int status = 0;
    int kind = 0;
    int rank = 0;
    std::array<LONGLONG, most_fits_axes> lengths{};
    fits_get_hdu_type(file_.get(), &kind, &status);
    if (kind == IMAGE_HDU) fits_get_img_paramll(file_.get(), most_fits_axes, nullptr, &rank, lengths.data(), &status);
    require_fits_success(status);
    if (rank > most_fits_axes) throw InputError(fmt::format("it has {} axes", rank));
    Shape shape(lengths.rend() - rank, lengths.rend());
    if (shape.empty() || std::ranges::min(shape) <= 0) return {0};
    if (rank > 2) std::erase(shape, 1);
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
    return {std::move(values), extent};
  }

  /// Of a spectrum whose header gives a linear or a logarithmic one.
  SampleAxis axis(Names& remarks) const {
    const auto number = [&](const char* key) { return to_real(replace_all(text(key), "D", "E")); };
    const std::optional<double> origin = number("CRVAL1");
    const Shape extent = shape();
    if (!origin || extent.empty() || entry_count(extent) != extent.back()) return {};
    const double step = number("CD1_1").value_or(number("CDELT1").value_or(1) * number("PC1_1").value_or(1));
    const std::string kind = text("CTYPE1");
    const bool is_logarithmic = kind.ends_with("-LOG");
    if (step == 0 || number("DC-FLAG") > 1 || kind == "MULTISPE" ||
        (kind.size() == 8 && kind[4] == '-' && !is_logarithmic)) {
      remarks.emplace_back("its axis is neither linear nor logarithmic, so positions are in samples");
      return {};
    }
    const double first = 1 - number("CRPIX1").value_or(1);
    const bool is_in_decades = number("DC-FLAG") == 1;  // IRAF's convention
    require_memory(2.0 * sizeof(double) * static_cast<double>(extent.back()));
    require_whole(extent.back());
    std::vector<double> x(extent.back());
    for (std::size_t k = 0; k < x.size(); ++k) {
      const double offset = step * (first + static_cast<double>(k));
      x[k] = is_logarithmic  ? *origin * std::exp(offset / *origin)
             : is_in_decades ? std::pow(10, *origin + offset)
                             : *origin + offset;
    }
    return {Array(std::move(x), {extent.back()}), text("CUNIT1")};
  }

 private:
  void require_whole(Index count) const {
    int status = 0;
    int bits = 0;
    LONGLONG first = 0;
    LONGLONG end = 0;
    fits_get_hduaddrll(file_.get(), nullptr, &first, &end, &status);
    fits_get_img_type(file_.get(), &bits, &status);
    if (fits_is_compressed_image(file_.get(), &status) == 0) end = first + count * (std::abs(bits) / 8);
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
  for (int unit = 0; file->move_to(unit); ++unit) {
    if (file->shape() == Shape{0}) continue;
    std::string name = file->text("EXTNAME");
    if (name.empty() || std::ranges::count(contents.variables, name, &Variable::name) > 0) name = std::to_string(unit);
    if (contents.variables.empty()) contents.axis = file->axis(contents.remarks);
    contents.variables.push_back({name, [file, unit] { return file->move_to(unit), Value(file->image()); }});
  }
  if (contents.variables.empty()) throw InputError("it holds no whole image; FITS tables are not read");
  contents.prefer_first();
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
