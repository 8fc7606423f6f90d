/// Reading CSV, TSV and whitespace tables.
#pragma once

#include "io/table_options.hpp"
#include "io/variable.hpp"

namespace unmix::internal {

/// `text` is as plain_text() gives it.
Contents parse_table(std::string text, const TableOptions& options);

}  // namespace unmix::internal
