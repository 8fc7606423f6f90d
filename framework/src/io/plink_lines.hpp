/// The lines of PLINK's text files, which all have as many cells.
#pragma once

#include <array>
#include <functional>

#include "io/cells.hpp"

namespace unmix::internal {

/// The cells of the first two lines that have any. `text` is as plain_text() gives it.
std::array<Cells, 2> first_plink_lines(std::string_view text);

/// Calls take(cells) on each line that has any. All must have as many as the first, and at least `least`. An error
/// names the file and the line.
void for_each_plink_line(std::string_view text, const std::string& file, std::size_t least,
                         const std::function<void(const Cells&)>& take);

}  // namespace unmix::internal
