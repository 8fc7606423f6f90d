#include "io/table_layout.hpp"

#include <fmt/format.h>

#include <map>

#include "core/text.hpp"

namespace unmix::internal {
namespace {

/// The text in those cells that hold nothing but numbers and blanks.
std::size_t size_of_numbers(const Cells& cells) {
  std::size_t size = 0;
  Cells words;
  for (const std::string_view cell : cells) {
    split_cells(cell, ' ', words);
    size += std::ranges::all_of(words, is_number) ? cell.size() : 0;
  }
  return size;
}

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

bool holds_a_number(std::string_view line) {
  Cells cells;
  return std::ranges::any_of(std::string_view(",;\t |"), [&](char separator) {
    return split_cells(line.substr(0, 2000), separator, cells), std::ranges::any_of(cells, is_number);
  });
}

/// Whether two labels differ in their digits alone, as "S1" and "S20" do.
bool are_of_one_series(std::string_view a, std::string_view b) {
  std::array<std::string, 2> stems{cell_text(a), cell_text(b)};
  for (std::string& stem : stems) {
    if (std::erase_if(stem, [](char letter) { return letter >= '0' && letter <= '9'; }) == 0) return false;
  }
  return stems[0] == stems[1];
}

/// The greatest of the commonest.
std::size_t commonest(const std::map<std::size_t, int>& counts) {
  return std::max_element(counts.rbegin(), counts.rend(), [](auto a, auto b) { return a.second < b.second; })->first;
}

}  // namespace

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

/// The right separator leaves the most text in cells that are numbers.
void TableLayout::find_separator() {
  separator = options_.separator.value_or(separator);
  if (options_.separator) return;
  std::size_t best = 0;
  Cells cells;
  const auto numbered = std::find_if(sample().rbegin(), sample().rend(), holds_a_number);
  const char* last_numbers = numbered != sample().rend() ? numbered->data() : nullptr;
  for (const char candidate : {'\t', ';', '|', ',', ' '}) {
    std::size_t covered = 0;
    bool splits = false;
    for (const std::string_view row : sample()) {
      split_cells(row.substr(0, 2000), candidate, cells);
      std::size_t own = 0;
      for (const std::string_view cell : cells)
        own += is_number(cell) && (cells.size() > 1 || candidate == ',' || is_quoted(cell) ||
                                   !cell_number(cell, ',', true) || cell_number(cell, '.'))
                   ? cell.size()
                   : 0;
      // A blank inside a name, as in "Sample 1", neither splits the table nor finds a number.
      const bool is_heading = candidate == ' ' && row.data() != last_numbers && std::ranges::any_of(cells, is_label);
      splits = splits || (own > 0 && cells.size() > 1 && !is_heading);
      covered += candidate == ' ' && best > 0 ? std::min(own, size_of_numbers(cells_of(row.substr(0, 2000)))) : own;
    }
    if (!splits || covered <= best || (candidate == ',' && options_.decimal == ',' && !is_quoted(trim(rows.back()))))
      continue;
    best = covered;
    separator = candidate;
  }
  if (best == 0 || (separator == ',' && !options_.decimal && is_one_column_of_decimal_commas())) separator = ';';
}

/// "1,5" is two whole numbers, unless the header, a leading zero or the size that is needed says otherwise,
/// and the first numbers are not the ids of the other table.
bool TableLayout::is_one_column_of_decimal_commas() const {
  if (options_.has_columns || options_.index_column == true) return false;
  std::set<std::string_view> ids;
  bool proved = false;
  Index count = std::ssize(rows);
  bool is_named = false;
  bool names_two = false;
  for (const std::string_view row : sample()) {
    const Cells cells = cells_of(row);
    if (cells.size() == 2 && is_whole(cells[0]) && cell_number(trim(row), ',')) {
      if (options_.known_ids.contains(cells[0])) ids.insert(cells[0]);
      proved = proved || cells[0] == "-0" || (cells[1].size() > 1 && cells[1][0] == '0');
    } else if (is_label(cells[0]) && std::ranges::none_of(cells, is_number)) {
      --count;
      is_named = true;
      names_two = cells.size() > 1;
    } else if (cells.size() > 1) {
      return false;
    }
  }
  if (!proved && ids.size() > 1 && ids.size() == sample().size() - (is_named ? 1 : 0)) return false;
  return !names_two && (proved || count == options_.expected || (is_named && options_.expected == 0 && count > 2));
}

void TableLayout::find_decimal() {
  decimal = options_.decimal.value_or('.');
  if (options_.decimal || options_.has_decimal_points) return;
  std::optional<std::pair<std::string_view, std::size_t>> doubt;
  Cells cells;
  for (const std::string_view row : rows) {
    if (row.find_first_of(separator == ',' ? ".\"" : ".,") == std::string_view::npos) continue;
    split_cells(row, separator, cells);
    for (std::size_t k = 0; k < cells.size(); ++k) {
      const bool as_point = cell_number(cells[k], '.', true).has_value();
      const bool as_comma = cell_number(cells[k], ',', true).has_value();
      if (as_comma && !as_point) decimal = ',';
      if (as_comma != as_point) return;
      if (as_comma && !doubt && cells[k].find(',') != std::string_view::npos) doubt.emplace(row, k);
    }
    if (!doubt && row.data() > sample().back().data()) return;
  }
  if (doubt && separator != ';')
    refuse(doubt->first, doubt->second,
           "has a comma that may mark decimals or thousands; say which with --decimal , or --decimal .");
  if (doubt) decimal = ',';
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
