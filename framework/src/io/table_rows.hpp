/// Which lines of a table are observations, and what a user should hear about the others.
#pragma once

#include "io/table_columns.hpp"
#include "io/variable.hpp"

namespace unmix::internal {

/// The layout's rows without summaries such as a Total, and with the blank lines that stand for missing values. Throws
/// if a blank line may or may not be one.
std::vector<std::string_view> choose_rows(const TableLayout& layout, const TableOptions& options,
                                          const TableColumns& columns, Labelled& table);

/// Remarks on numbers that were read, but that look like a header, a total or ids.
void remark_on_numbers(const TableLayout& layout, const TableOptions& options, const TableColumns& columns,
                       std::span<const std::string_view> rows, Labelled& table);

}  // namespace unmix::internal
