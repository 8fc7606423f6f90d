/// Reading CSV, TSV and whitespace tables.
#pragma once

#include "io/table_options.hpp"
#include "io/variable.hpp"

namespace unmix::internal {

/// `text` is as plain_text() gives it.
Contents parse_table(std::string text, const TableOptions& options);

/// Equal labels get equal numbers, in the order of the alphabet, and a missing one NaN. It adds each to `distinct`.
Array numbered(const Names& labels, Names& distinct);

}  // namespace unmix::internal
