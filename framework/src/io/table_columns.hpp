/// Which columns of a table are data, and which one holds the rows' ids.
#pragma once

#include "io/table_layout.hpp"

namespace unmix::internal {

/// Columns are counted as a line's cells are, from 0.
struct TableColumns {
  std::vector<std::size_t> data;
  std::optional<std::size_t> id;
  std::vector<std::size_t> other_ids;
  std::optional<std::size_t> possible_id;  ///< beside a picked column, a first one that could be ids
  Names remarks;
};

/// The data are the one column that is `picked`, or else all that are neither ids nor left out by the options.
TableColumns choose_columns(const TableLayout& layout, const TableOptions& options, std::optional<std::size_t> picked);

/// A column's cells as text, without the apostrophe that keeps a name text in a spreadsheet.
Names text_column(const TableLayout& layout, std::span<const std::string_view> rows, std::size_t column);

/// Its name in quotes, or else its number.
std::string column_title(const TableLayout& layout, std::size_t column);

}  // namespace unmix::internal
