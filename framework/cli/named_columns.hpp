/// Tables whose columns have names.
#pragma once

#include <unmix/array.hpp>

#include <string>
#include <vector>

namespace unmix::cli {

using Names = std::vector<std::string>;

/// A table of rows without the columns that are `unwanted`. They leave `names` too.
Array without_columns(const Array& table, Names& names, const Names& unwanted);

/// Coefficients that were `saved` under some names, in the order of a table's `columns`, with zero for any other
/// column. Throws if the table has only some of the names.
Array in_order_of(const Names& columns, const Array& coefficients, const Names& saved);

}  // namespace unmix::cli
