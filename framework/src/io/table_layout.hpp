/// Working out how a text table is laid out. What the text leaves open is an error that names the option to settle it.
#pragma once

#include <unmix/error.hpp>
#include <unmix/sdk/types.hpp>

#include "io/cells.hpp"

namespace unmix::internal {

/// What is left empty is worked out from the text.
struct TableOptions {
  std::optional<bool> header{};
  std::optional<bool> index_column{};
  std::optional<char> separator{};  ///< ' ' for runs of blanks
  std::optional<char> decimal{};
  bool skip_blank_lines = false;
  Index expected = 0;  ///< how many numbers the caller needs, if it knows
};

class TableLayout {
 public:
  /// `text` must outlast it.
  TableLayout(std::string_view text, const TableOptions& options);

  /// The first column of numbers, which is past any row labels.
  std::size_t first_column() const;
  /// Throws if a blank line may stand for a missing value.
  void require_no_gaps() const;
  /// "line 3, column 2" and so on, for a row.
  [[noreturn]] void refuse(std::string_view row, std::optional<std::size_t> column, const std::string& what) const;

  std::vector<std::string_view> rows;
  char separator = ',';
  char decimal = '.';
  std::size_t begin = 0;  ///< the table's columns are the cells from `begin` to `end`; the others are empty
  std::size_t end = 0;
  std::vector<std::string> names;  ///< of cells 0 to `end`, or empty

 private:
  struct Tally {
    std::size_t filled = 0;
    std::size_t numbers = 0;
    std::size_t extent = 0;  // up to the last cell that is filled
    bool opens_with_label = false;
  };

  void find_lines();
  void find_separator();
  bool is_one_column_of_decimal_commas() const;
  void find_decimal();
  Cells cells_of(std::string_view row) const;
  Tally tally(std::string_view row) const;
  std::size_t find_first_data_row() const;
  void find_header(std::size_t first_data);
  bool first_row_is_header() const;
  void take_names(std::string_view row);
  std::span<const std::string_view> sample() const {
    return std::span(rows).first(std::min<std::size_t>(rows.size(), sample_size_));
  }

  std::string_view text_;
  TableOptions options_;
  std::vector<std::string_view> comments_;
  std::size_t sample_size_ = 0;
  bool header_is_short_ = false;
};

}  // namespace unmix::internal
