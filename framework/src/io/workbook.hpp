/// Excel's .xlsx workbooks, through libzip and pugixml. A sheet becomes text, so that the rules for tables serve it
/// too.
#pragma once

#include <filesystem>

#include "io/ids.hpp"

namespace unmix::internal {

bool is_workbook(const std::filesystem::path& file);

/// The sheet that `name` opens with, as in "SHEET" or "SHEET:COLUMN", which leaves the column in `name`. A workbook
/// with one visible sheet of numbers needs none, and `others` then gets those of the rest that are not empty.
std::string pick_sheet(const std::filesystem::path& file, std::optional<std::string>& name, Names& others);

struct SheetText {
  std::string text;
  bool has_fractions;  ///< among the cells that are numbers and not text
};

/// With tabs between the cells, and each row on the line of its number. Dates and times are written as in ISO 8601.
SheetText sheet_text(const std::filesystem::path& file, const std::string& sheet, char decimal);

}  // namespace unmix::internal
