/// Telling the format of a file.
#pragma once

#include "io/read.hpp"

namespace unmix::internal {

/// What the file holds, read in the first format that recognises it. An error gives the reason alone.
Contents open_file(const Source& source, const ReadOptions& options);

/// The text of a file that would be read as a table, and empty for any other. That of a workbook has tabs.
/// An error names the file.
std::string table_text(const Source& source, const ReadOptions& options);

}  // namespace unmix::internal
