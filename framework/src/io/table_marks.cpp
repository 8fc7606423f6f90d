/// The separator and the decimal mark of a table.
#include "core/text.hpp"
#include "io/table_layout.hpp"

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

}  // namespace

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

}  // namespace unmix::internal
