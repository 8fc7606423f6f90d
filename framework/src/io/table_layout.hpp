/// Working out how a text table is laid out. What the text leaves open is an error that names the option to settle it.
#pragma once

#include <unmix/error.hpp>

#include "io/cells.hpp"
#include "io/table_options.hpp"

namespace unmix::internal {

/// Whether a line opens with #, %, ! or //.
bool is_comment(std::string_view line);
/// With any of the separators.
bool holds_a_number(std::string_view line);
/// Whether two labels differ in their digits alone, as "S1" and "S20" do.
bool are_of_one_series(std::string_view a, std::string_view b);

class TableLayout {
 public:
  /// `text` must outlast it.
  TableLayout(std::string_view text, const TableOptions& options);

  std::string_view text() const { return text_; }
  Cells cells_of(std::string_view row) const;
  /// The first rows, from which the layout is worked out.
  std::span<const std::string_view> sample() const {
    return std::span(rows).first(std::min<std::size_t>(rows.size(), sample_size_));
  }
  Index line_of(std::string_view row) const { return 1 + std::count(text_.data(), row.data(), '\n'); }
  /// "line 3, column 2" and so on, for a row.
  [[noreturn]] void refuse(std::string_view row, std::optional<std::size_t> column, const std::string& what) const;

  std::vector<std::string_view> rows;
  char separator = ',';
  char decimal = '.';
  std::size_t begin = 0;  ///< the table's columns are the cells from `begin` to `end`; the others are empty
  std::size_t end = 0;
  std::vector<std::string> names;  ///< of cells 0 to `end`, or empty
  std::vector<std::string_view> comments;
  std::optional<std::string_view> header_line;
  std::vector<std::string_view> under_header;  ///< lines that were passed over between it and the rows, as units are

 private:
  struct Tally {
    std::size_t filled = 0;
    std::size_t numbers = 0;
    std::size_t extent = 0;  // up to the last cell that is filled
    bool opens_with_label = false;
  };

  void find_lines(bool marks_open_ids);
  bool are_labels_spaced() const;
  bool lay_out_labels();
  void find_separator();
  bool is_one_column_of_decimal_commas() const;
  void find_decimal();
  Tally tally(std::string_view row) const;
  std::size_t find_first_data_row() const;
  bool has_lost_its_numbers(std::size_t row, std::size_t first_data) const;
  void find_header(std::size_t first_data);
  bool first_row_is_header() const;
  void take_names(std::string_view row);

  std::string_view text_;
  TableOptions options_;
  std::size_t sample_size_ = 0;
};

}  // namespace unmix::internal
