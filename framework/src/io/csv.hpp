/// Comma-separated numbers, with or without a line of column names.
#pragma once

#include "io/variable.hpp"

namespace unmix::internal {

Contents parse_csv(std::string_view text);

/// Arrays of one size, each flattened into a column under its name.
std::string csv_columns(const std::vector<std::pair<std::string, Array>>& columns);
/// A vector as a column, or a matrix, with no names.
std::string csv_table(const Array& array);

}  // namespace unmix::internal
