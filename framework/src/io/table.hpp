/// CSV, TSV and whitespace tables.
#pragma once

#include "io/table_layout.hpp"
#include "io/variable.hpp"

namespace unmix::internal {

/// `text` is as plain_text() gives it.
Contents parse_table(std::string text, const TableOptions& options);

/// Arrays and lists of one size, each flattened into a column under its name.
std::string csv_columns(const NamedValues& columns);
/// A vector as a column, or a matrix, with no names.
std::string csv_table(const Array& array);

}  // namespace unmix::internal
