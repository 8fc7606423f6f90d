/// Writing CSV.
#pragma once

#include "io/variable.hpp"

namespace unmix::internal {

/// Arrays and lists, each flattened into a column under its name. A short one ends in empty cells.
std::string csv_columns(const NamedValues& columns);
/// A vector as a column, or a matrix, with no names.
std::string csv_table(const Array& array);
/// The ids as they were read, so that they still match their source, beside one value for each.
std::string csv_with_ids(const Ids& ids, const std::string& name, const Array& array);

}  // namespace unmix::internal
