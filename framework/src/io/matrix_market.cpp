#include "io/matrix_market.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <unmix/error.hpp>

#include "core/text.hpp"
#include "io/buffer.hpp"
#include "io/cells.hpp"
#include "io/triplets.hpp"

namespace unmix::internal {
namespace {

class MarketReader {
 public:
  explicit MarketReader(std::string_view text) : rest_(text) {}

  Array read() {
    read_banner();
    const std::size_t axes = is_vector_ ? 1 : 2;
    next_line(axes + (is_sparse_ ? 1 : 0), "the sizes");
    rows_ = whole(0, 0, Index{1} << 40);
    cols_ = is_vector_ ? 1 : whole(1, 0, Index{1} << 40);
    if (symmetry_ != "general" && rows_ != cols_) refuse(fmt::format("a {} matrix must be square", symmetry_));
    Array array = is_sparse_ ? read_entries(whole(axes, 0, Index{1} << 60), axes) : read_columns();
    if (advance()) refuse("there are more entries than the sizes allow");
    return array;
  }

 private:
  [[noreturn]] void refuse(const std::string& what) const { throw InputError(fmt::format("line {}: {}", line_, what)); }

  bool advance(bool skip_comments = true) {
    while (!rest_.empty()) {
      const std::string_view line = rest_.substr(0, rest_.find('\n'));
      rest_.remove_prefix(std::min(line.size() + 1, rest_.size()));
      ++line_;
      split_cells(line, ' ', cells_);
      if (!cells_.empty() && !(skip_comments && cells_[0].starts_with('%'))) return true;
    }
    return false;
  }

  void next_line(std::size_t count, const char* what) {
    if (!advance()) refuse(fmt::format("the file ends before {}", what));
    if (cells_.size() != count)
      refuse(fmt::format("there are {} numbers for {}, but there must be {}", cells_.size(), what, count));
  }

  void read_banner() {
    if (!advance(false) || cells_.size() < 4)
      refuse("the banner must give the object, the format, the field and the symmetry");
    const auto word = [&](std::size_t k, std::initializer_list<std::string_view> allowed) {
      std::string found = k < cells_.size() ? lower_case(std::string(cells_[k])) : "general";
      if (std::ranges::count(allowed, found) == 0)
        refuse(fmt::format("'{}' must be {}", excerpt(found), fmt::join(allowed.begin(), allowed.end(), " or ")));
      return found;
    };
    is_vector_ = word(1, {"matrix", "vector"}) == "vector";
    is_sparse_ = word(2, {"coordinate", "array"}) == "coordinate";
    const std::string field = word(3, {"real", "double", "integer", "unsigned-integer", "complex", "pattern"});
    width_ = field == "pattern" ? 0 : field == "complex" ? 2 : 1;
    symmetry_ = word(4, {"general", "symmetric", "skew-symmetric", "hermitian"});
    if (width_ == 0 && !is_sparse_) refuse("an array cannot be a pattern");
  }

  double number(std::size_t k) const {
    if (const std::optional<double> plain = to_real(cells_[k]); plain && std::isfinite(*plain)) return *plain;
    const std::optional<std::complex<double>> value = cell_number(cells_[k], '.');
    if (!value || value->imag() != 0)
      refuse(fmt::format("column {} is '{}', which is not a finite number", k + 1, excerpt(cells_[k])));
    return value->real();
  }

  Index whole(std::size_t k, Index least, Index most) const {
    const double value = number(k);
    if (value >= static_cast<double>(least) && value <= static_cast<double>(most) && value == std::floor(value))
      return static_cast<Index>(value);
    refuse(fmt::format("column {} is {}, but must be a whole number from {} to {}", k + 1, value, least, most));
  }

  /// Calls put(row, col, value) for the entry whose value starts at cell k, and for its mirror image.
  template <class Put>
  void place(Index row, Index col, std::size_t k, const Put& put) const {
    const std::complex<double> value(width_ > 0 ? number(k) : 1, width_ == 2 ? number(k + 1) : 0);
    put(row, col, value);
    if (row != col && symmetry_ != "general")
      put(col, row, symmetry_ == "symmetric" ? value : symmetry_ == "hermitian" ? std::conj(value) : -value);
  }

  Array read_entries(Index count, std::size_t axes) {
    Triplets triplets(rows_, cols_, width_ == 2);
    for (Index k = 0; k < count; ++k) {
      next_line(axes + width_, "an entry that its sizes promise");
      place(whole(0, 1, rows_) - 1, is_vector_ ? 0 : whole(1, 1, cols_) - 1, axes,
            [&](Index row, Index col, std::complex<double> value) {
              triplets.add(row, col, value.real(), value.imag());
            });
    }
    return triplets.finish();
  }

  Array read_columns() {
    const double size = static_cast<double>(rows_) * static_cast<double>(cols_);
    if (size == 0 || size > 4 * static_cast<double>(rest_.size()) + 4)
      refuse(fmt::format("the file cannot hold a {}x{} array", rows_, cols_));
    std::vector<double> values(rows_ * cols_ * width_);
    for (Index j = 0; j < cols_; ++j) {
      for (Index i = symmetry_ == "general" ? 0 : symmetry_ == "skew-symmetric" ? j + 1 : j; i < rows_; ++i) {
        next_line(width_, "an entry that its sizes promise");
        place(i, j, 0, [&](Index row, Index col, std::complex<double> value) {
          values[(row * cols_ + col + 1) * width_ - 1] = value.imag();
          values[(row * cols_ + col) * width_] = value.real();
        });
      }
    }
    return {std::move(values), is_vector_ ? Shape{rows_} : Shape{rows_, cols_}, width_ == 2};
  }

  std::string_view rest_;
  Cells cells_;
  Index line_ = 0;
  bool is_vector_ = false;
  bool is_sparse_ = false;
  Index width_ = 1;
  std::string symmetry_;
  Index rows_ = 0;
  Index cols_ = 0;
};

}  // namespace

bool is_matrix_market(std::string_view text) {
  const std::string start = lower_case(std::string(trim(text.substr(0, 200))));
  return start.starts_with("%%matrixmarket") || start.starts_with("%matrixmarket");
}

Array parse_matrix_market(std::string_view text) { return MarketReader(text).read(); }

}  // namespace unmix::internal
