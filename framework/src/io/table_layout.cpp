#include "io/table_layout.hpp"

#include <fmt/format.h>

#include "core/text.hpp"

namespace unmix::internal {
namespace {

/// Whether a line that looks like a comment could be a row: no blank follows its mark, and it has a second cell.
bool may_open_with_id(std::string_view line) {
  const std::size_t id = line.find_first_not_of("#%!/");
  return id != std::string_view::npos && line.find_first_of(",;\t |") > id &&
         line.find_first_of(",;\t |") != std::string_view::npos;
}

bool opens_with_any(std::string_view line, const std::set<std::string, std::less<>>& ids) {
  return std::ranges::any_of(std::string_view(",;\t |"),
                             [&](char separator) { return ids.contains(trim(line.substr(0, line.find(separator)))); });
}

}  // namespace

bool holds_a_number(std::string_view line) {
  Cells cells;
  return std::ranges::any_of(std::string_view(",;\t |"), [&](char separator) {
    return split_cells(line.substr(0, 2000), separator, cells), std::ranges::any_of(cells, is_number);
  });
}

bool are_of_one_series(std::string_view a, std::string_view b) {
  std::array<std::string, 2> stems{cell_text(a), cell_text(b)};
  for (std::string& stem : stems) {
    if (std::erase_if(stem, [](char letter) { return letter >= '0' && letter <= '9'; }) == 0) return false;
  }
  return stems[0] == stems[1];
}

bool is_comment(std::string_view line) {
  if (line.starts_with('#')) return !is_missing(line.substr(0, line.find_first_of(",;\t |")));
  return line.starts_with('%') || line.starts_with('!') || line.starts_with("//");
}

TableLayout::TableLayout(std::string_view text, const TableOptions& options) : text_(text), options_(options) {
  find_lines(options.comments == false);
  // Where nothing else could be data, every id opens with a comment's mark.
  if (!options.comments && std::ranges::none_of(rows, holds_a_number)) find_lines(true);
  if (rows.empty()) throw InputError("it holds no numbers");
  if (options.use == Use::folds && lay_out_labels()) return;
  find_separator();
  const std::size_t first_numbers = find_first_data_row();
  std::size_t first_data = first_numbers;
  while (first_data > 0 && has_lost_its_numbers(first_data - 1, first_numbers)) --first_data;
  find_header(first_data);
  if (rows.empty()) throw InputError("it holds a header and no numbers");
  find_decimal();
}

void TableLayout::refuse(std::string_view row, std::optional<std::size_t> column, const std::string& what) const {
  throw InputError(
      fmt::format("line {}{} {}", line_of(row), column ? fmt::format(", column {}", *column + 1) : "", what));
}

void TableLayout::find_lines(bool marks_open_ids) {
  rows.clear();
  comments.clear();
  sample_size_ = 0;
  const bool has_quotes = text_.find('"') != std::string_view::npos;
  for (std::size_t at = 0; at < text_.size();) {
    const auto end_of_line = [&](std::size_t from) { return std::min(text_.find('\n', from), text_.size()); };
    std::size_t stop = end_of_line(at);
    std::string_view line = text_.substr(at, stop - at);
    const std::size_t start = line.find_first_not_of(" \t\r,;|\"");
    const bool comment = start != std::string_view::npos && is_comment(trim(line)) &&
                         !(marks_open_ids && may_open_with_id(trim(line))) &&
                         !(!options_.comments && opens_with_any(trim(line), options_.known_ids));
    // A quoted name may run over a few lines.
    for (std::size_t more = stop, lines = 0;
         has_quotes && !comment && lines < 4 && more < text_.size() && std::ranges::count(line, '"') % 2 == 1;
         ++lines) {
      more = end_of_line(more + 1);
      const std::string_view joined = text_.substr(at, more - at);
      if (std::ranges::count(joined, '"') % 2 == 1 || std::ranges::count(text_.substr(stop, more - stop), '"') == 0)
        continue;
      const std::size_t opening = line.rfind('"');
      if (opening > 0 && std::string_view(",;\t |").find(line[opening - 1]) == std::string_view::npos)
        break;  // an inch mark
      line = joined;
      stop = more;
    }
    at = stop + 1;
    if (rows.empty() && trim(line).size() == 5 && line.starts_with("sep=")) {
      options_.separator = options_.separator.value_or(line[4]);
    } else if (comment) {
      comments.push_back(trim(line));
    } else if (start != std::string_view::npos) {
      rows.push_back(line);
    }
  }
  for (std::size_t bytes = 0;
       sample_size_ < std::min<std::size_t>(rows.size(), 200) && (bytes < 30000 || sample_size_ < 8);)
    bytes += rows[sample_size_++].size();
}

Cells TableLayout::cells_of(std::string_view row) const {
  Cells cells;
  split_cells(row, separator, cells);
  return cells;
}

/// Blanks may also stand within the labels of a single column, as in "Site 1".
bool TableLayout::are_labels_spaced() const {
  const auto words = [](std::string_view row) {
    Cells cells;
    return split_cells(row, ' ', cells), cells;
  };
  const Cells first = words(rows[0]);
  const Cells last = words(sample().back());
  const auto is_as_long = [&](std::string_view row) { return words(row).size() == last.size(); };
  if (last.size() < 2 || !std::ranges::all_of(sample().subspan(1), is_as_long)) return false;
  const auto is_measured = [](std::string_view cell) { return is_number(cell) && !is_whole(cell); };
  const auto names_ids = [](std::string_view cell) { return is_id_heading(cell_text(cell)); };
  return options_.known_ids.contains(cell_text(last[0])) || std::ranges::any_of(last, is_quoted) ||
         (first.size() == last.size() &&
          (is_number(last[0]) || std::ranges::any_of(last, is_measured) || names_ids(first[0])));
}

/// A table of labels may hold no number to go by. Returns false if it does hold one.
bool TableLayout::lay_out_labels() {
  separator = options_.separator.value_or(are_labels_spaced() ? ' ' : ';');
  for (const char candidate : {'|', ',', ';', '\t'}) {
    const auto splits = [&](std::string_view row) { return row.find(candidate) != std::string_view::npos; };
    const auto titles = std::ranges::find_if(sample(), splits) - sample().begin();
    if (!options_.separator && 2 * titles < std::ssize(sample()) &&
        std::ranges::all_of(sample().subspan(titles), splits))
      separator = candidate;
  }
  const Tally last = tally(sample().back());
  if (last.numbers > 0 || (last.extent == 1 && holds_a_number(sample().back()) && !last.opens_with_label)) return false;
  end = last.extent;
  const auto is_split = [&](std::string_view row) { return end == 1 || cells_of(row).size() > 1; };
  if (const auto first = std::ranges::find_if(rows, is_split); separator != ' ')
    rows.erase(rows.begin(), first);  // titles
  const std::string corner = cell_text(cells_of(rows[0])[0]);
  const bool is_named = options_.header.value_or(end == 1 ? std::ssize(rows) > options_.expected
                                                          : !are_of_one_series(corner, cells_of(rows.back())[0]) &&
                                                                !options_.known_ids.contains(corner));
  if (is_named && rows.size() > 1) {
    take_names(rows[0]);
    rows.erase(rows.begin());
  }
  return true;
}

TableLayout::Tally TableLayout::tally(std::string_view row) const {
  Tally found;
  const Cells cells = cells_of(row);
  for (std::size_t k = 0; k < cells.size(); ++k) {
    if (cells[k].empty()) continue;
    if (found.filled++ == 0) found.opens_with_label = is_label(cells[k]);
    found.numbers += k > 200 ? static_cast<std::size_t>(found.numbers > 100) : is_number(cells[k]) ? 1 : 0;
    found.extent = k + 1;
  }
  return found;
}

}  // namespace unmix::internal
