/// Where the rows of a table begin, and which line above them names the columns.
#include <fmt/format.h>

#include <map>

#include "core/text.hpp"
#include "io/table_layout.hpp"

namespace unmix::internal {
namespace {

/// The greatest of the commonest.
std::size_t commonest(const std::map<std::size_t, int>& counts) {
  return std::max_element(counts.rbegin(), counts.rend(), [](auto a, auto b) { return a.second < b.second; })->first;
}

}  // namespace

/// Titles and headers come before it. A row that is damaged must still count, or it would be dropped unseen.
std::size_t TableLayout::find_first_data_row() const {
  std::vector<Tally> tallies;
  std::map<std::size_t, int> extents;
  std::map<std::size_t, int> numbers;
  for (const std::string_view row : sample()) {
    const Tally& found = tallies.emplace_back(tally(row));
    if (found.numbers == 0) continue;
    ++extents[found.extent];
    ++numbers[found.numbers];
  }
  if (extents.empty())
    refuse(sample().back(), std::nullopt,
           fmt::format("is '{}', and neither it nor a line before it holds a number; if the cells are split otherwise, "
                       "give --separator",
                       excerpt(cell_text(sample().back()))));
  for (std::size_t k = 0;; ++k) {
    const Tally& row = tallies[k];
    const Cells cells = cells_of(rows[k]);
    const bool is_full = row.extent == commonest(extents) && row.numbers > 0 && 2 * row.numbers >= commonest(numbers);
    const std::string_view unsigned_text =
        cells.empty() ? "" : cells[0].substr(std::min(cells[0].find_first_not_of("+-."), cells[0].size()));
    const bool is_garbled = row.filled == 1 && commonest(extents) == 1 && is_whole(unsigned_text.substr(0, 1)) &&
                            unsigned_text.find(' ') == std::string_view::npos;
    const bool is_all_text = row.numbers == 0 && std::ranges::any_of(cells, is_label);
    if (is_full || is_garbled || (!row.opens_with_label && !is_all_text) || row.numbers >= commonest(numbers)) return k;
  }
}

/// Whether a line above the first numbers is a row too, whose values are missing or mistyped, and not a title, a header
/// or a line of units.
bool TableLayout::has_lost_its_numbers(std::size_t row, std::size_t first_data) const {
  const Cells model = cells_of(rows[first_data]);
  Cells cells = cells_of(rows[row]);
  cells.resize(model.size());
  bool has_id = false;
  bool follows_ids = false;  // its id is known, or is like the next
  bool is_blank = true;
  bool says_missing = false;
  for (std::size_t k = 0; k < model.size(); ++k) {
    const std::string text = cell_text(cells[k]);
    if (is_label(model[k]) && is_label(cells[k])) {
      if (is_id_heading(text)) return false;
      has_id = true;
      follows_ids = follows_ids || are_of_one_series(text, model[k]) || options_.known_ids.contains(text);
    } else if (is_number(model[k])) {
      const bool is_absent = is_missing(cells[k]) && text != "Na" && text != "-";  // sodium; no unit
      is_blank = is_blank && (is_absent || is_number(cells[k]));
      says_missing = says_missing || (is_absent && !text.empty());
    }
  }
  const bool is_under_header = std::ranges::any_of(std::span(rows).first(row), [&](std::string_view above) {
    return tally(above).extent >= tally(rows[first_data]).extent;
  });
  return has_id && (is_blank ? follows_ids || says_missing || is_under_header : follows_ids && is_under_header);
}

void TableLayout::take_names(std::string_view row) {
  header_line = row;
  Cells cells = cells_of(row);
  while (!cells.empty() && cells.back().empty()) cells.pop_back();
  const bool is_short = cells.size() + 1 == end && begin == 0;  // R names no column of row labels
  names.assign(is_short ? 1 : 0, "");
  for (const std::string_view cell : cells) names.push_back(cell_text(cell));
  end = std::max(end, names.size());
  names.resize(end);
}

/// For a first row that looks like data.
bool TableLayout::first_row_is_header() const {
  if (rows.size() < 2) return false;
  const Cells first = cells_of(rows[0]);
  const Cells second = cells_of(rows[1]);
  if (first.size() < end || second.size() < end) return false;
  // R quotes every name, and a spreadsheet quotes only the numbers that hold a comma.
  const auto is_name = [](std::string_view cell) {
    return is_quoted(cell) && cell.find(',') == std::string_view::npos;
  };
  if (std::ranges::all_of(std::span(first).first(end).subspan(begin), is_name) && !is_quoted(second[end - 1]))
    return true;
  const bool has_corner = end > begin + 1 && !is_number(first[begin]);
  const auto labels = std::span(first).first(end).subspan(begin + (has_corner ? 1 : 0));
  const auto below = std::span(second).first(end).subspan(begin + (has_corner ? 1 : 0));
  const bool counts = counts_from(labels, 0);
  if (has_corner && is_id_heading(cell_text(first[begin]))) return true;
  if (counts && has_corner && cell_text(first[begin]).empty()) return true;
  const bool below_is_whole = std::ranges::all_of(below, is_whole);
  if (labels.size() == 1 &&
      (options_.expected > 0 ? options_.expected + 1 != std::ssize(rows)
                             : std::ranges::all_of(sample(), [](std::string_view row) { return is_whole(trim(row)); })))
    return false;
  // Wavelengths or years, over values that are not whole.
  const bool rises =
      labels.size() >= (has_corner ? 3 : 6) && !below_is_whole && std::ranges::all_of(labels, is_whole) &&
      std::ranges::adjacent_find(labels, [](auto a, auto b) { return to_real(a) >= to_real(b); }) == labels.end();
  if (counts || rises)
    refuse(rows[0], begin,
           fmt::format("begins '{}', which may be a header or data; say which with --header yes or --header no",
                       excerpt(cell_text(trim(rows[0])))));
  return false;
}

void TableLayout::find_header(std::size_t first_data) {
  const std::vector<std::string_view> preamble(rows.begin(), rows.begin() + static_cast<Index>(first_data));
  rows.erase(rows.begin(), rows.begin() + static_cast<Index>(first_data));
  std::map<std::size_t, int> extents;
  begin = std::string_view::npos;
  for (const std::string_view row : sample()) {
    const Cells cells = cells_of(row);
    ++extents[tally(row).extent];
    begin = std::min<std::size_t>(begin, std::ranges::find_if_not(cells, &std::string_view::empty) - cells.begin());
    // Empty cells at the end of a row are missing values if another row fills them.
    if (cells.size() == cells_of(rows[0]).size()) end = std::max(end, tally(row).extent);
  }
  if (2 * extents[commonest(extents)] > std::ssize(sample())) end = std::max(end, commonest(extents));
  if (begin >= end) refuse(rows[0], std::nullopt, "holds no numbers");
  // A single column that is one short has lost its first value among the titles.
  if (end == begin + 1 && options_.expected == std::ssize(rows) + 1 && !preamble.empty()) {
    const std::string_view above(text_.data(), rows[0].data() - 1);
    const std::string_view line = above.substr(above.rfind('\n') + 1);
    const bool may_be_missing = allows_missing(options_.use) && is_missing(line);
    if (line.data() > preamble.front().data() && !is_comment(trim(line)) && !may_be_missing)
      refuse(line, begin,
             fmt::format("is '{}', which is not a number, and the column is one value short",
                         excerpt(cell_text(trim(line)))));
  }

  const auto fits = [&](std::string_view row) {
    const Tally found = tally(row);
    return found.extent == end ||
           (found.extent + 1 == end && cells_of(row).size() < end &&
            (found.filled > 1 || is_quoted(trim(row)) || separator == ' ' || tally(rows[0]).opens_with_label) &&
            (tally(rows[0]).opens_with_label || is_quoted(rows[0]) || is_whole(cells_of(rows[0])[0])));
  };
  auto header = std::find_if(preamble.rbegin(), preamble.rend(), fits);
  // A line of units may stand under the names.
  while (end > begin + 1 && separator != ' ' && header != preamble.rend() && header + 1 != preamble.rend() &&
         tally(header[1]).extent == end)
    ++header;
  if (header != preamble.rend() && options_.header != false) {
    under_header.assign(header.base(), preamble.end());
    return take_names(*header);
  }
  if (!preamble.empty() && options_.header != false) {
    const Tally last = tally(preamble.back());
    if (last.numbers > 0 && last.numbers + 1 == last.filled && tally(rows[0]).opens_with_label)
      return void(rows.insert(rows.begin(), preamble.back()));
    if (separator != ' ' && last.extent > end && last.numbers == 0) return take_names(preamble.back());
    if (options_.header == true && tally(rows[0]).numbers == tally(rows[0]).filled && last.filled > 1) return;
  }
  if (options_.header ? *options_.header : first_row_is_header()) {
    take_names(rows[0]);
    return void(rows.erase(rows.begin()));
  }
  // NumPy writes its header as a comment.
  const auto comment = std::find_if(comments.rbegin(), comments.rend(),
                                    [&](std::string_view line) { return line.data() < rows[0].data(); });
  if (comment != comments.rend() && tally(comment->substr(1)).extent == end && tally(comment->substr(1)).numbers == 0)
    take_names(comment->substr(1));
}

}  // namespace unmix::internal
