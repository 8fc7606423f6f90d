#include "io/plink_lines.hpp"

#include <fmt/format.h>
#include <unmix/error.hpp>

#include "core/text.hpp"

namespace unmix::internal {
namespace {

/// Takes the next line that holds something off the text. PLINK 2 opens a comment with ##.
std::string_view next_plink_line(std::string_view& text, Index& number) {
  while (!text.empty()) {
    const std::string_view line = text.substr(0, text.find('\n'));
    text.remove_prefix(std::min(line.size() + 1, text.size()));
    ++number;
    if (line.find_first_not_of(" \t\r,;") != std::string_view::npos && !line.starts_with("##")) return line;
  }
  return {};
}

std::array<Cells, 2> first_lines_split(std::string_view text, char separator) {
  std::array<Cells, 2> lines;
  Index number = 0;
  for (Cells& cells : lines) {
    if (const std::string_view line = next_plink_line(text, number); !line.empty()) split_cells(line, separator, cells);
  }
  return lines;
}

/// A blank stands for any run of blanks and tabs, which is PLINK's own form.
char plink_separator(std::string_view text) {
  std::string_view rest = text;
  Index number = 0;
  const std::string_view line = trim(next_plink_line(rest, number));
  const std::size_t first = line.find_first_of(",;");
  if (first != std::string_view::npos && first < line.find_first_of(" \t")) return line[first];
  if (line.find(' ') == std::string_view::npos) return '\t';
  const auto is_even = [&](char separator) {
    const std::array<Cells, 2> lines = first_lines_split(text, separator);
    return lines[0].size() > 2 && lines[0].size() == lines[1].size();
  };
  return is_even('\t') && !is_even(' ') ? '\t' : ' ';  // a name may hold a blank
}

}  // namespace

std::array<Cells, 2> first_plink_lines(std::string_view text) { return first_lines_split(text, plink_separator(text)); }

void for_each_plink_line(std::string_view text, const std::string& file, std::size_t least,
                         const std::function<void(const Cells&)>& take) {
  const char separator = plink_separator(text);
  std::size_t count = 0;
  Index number = 0;
  Cells cells;
  try {
    for (std::string_view line; !(line = next_plink_line(text, number)).empty();) {
      split_cells(line, separator, cells);
      while (cells.size() > count && cells.back().empty()) cells.pop_back();
      if (count == 0) count = std::max(cells.size(), least);
      if (cells.size() != count) throw InputError(fmt::format("has {} columns, but must have {}", cells.size(), count));
      take(cells);
    }
  } catch (const InputError& error) {
    throw InputError(fmt::format("cannot read {}: line {} {}", file, number, error.what()));
  }
}

}  // namespace unmix::internal
