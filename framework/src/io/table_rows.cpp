#include "io/table_rows.hpp"

#include <fmt/format.h>

#include <utility>

#include "core/text.hpp"

namespace unmix::internal {
namespace {

using Lines = std::vector<std::string_view>;

std::string lines_in_words(const TableLayout& layout, const Lines& lines) {
  constexpr std::size_t most = 5;  // finding a line's number takes a pass over the text
  Names names;
  for (const std::string_view line : std::span(lines).first(std::min(lines.size(), most))) {
    const std::string_view start = trim(line).substr(0, 24);
    names.push_back(fmt::format("line {} ({}{})", layout.line_of(line), cell_text(start),
                                start.size() < trim(line).size() ? "..." : ""));
  }
  return listed(names) + (lines.size() > most ? fmt::format(" and {} more", lines.size() - most) : "");
}

/// Moves the summaries from `rows` to the result.
Lines take_summaries(const TableLayout& layout, const TableColumns& columns, Lines& rows) {
  const auto labels_of = [&](Index k) {
    constexpr Index foot = 20;  // a table of numbers alone is not searched above it, to keep reading quick
    Names labels;
    if (columns.id) labels = text_column(layout, {&rows[k], 1}, *columns.id);
    if (columns.id != layout.begin && k + foot >= std::ssize(rows))
      labels.push_back(text_column(layout, {&rows[k], 1}, layout.begin)[0]);
    return labels;
  };
  Lines summaries;
  for (const Index k : summary_rows(std::ssize(rows), labels_of)) summaries.push_back(std::exchange(rows[k], {}));
  std::erase_if(rows, [](std::string_view row) { return row.data() == nullptr; });
  return summaries;
}

/// The lines of `text` that are no comments. It must hold nothing else but blank ones.
void add_blank_lines(std::string_view text, Lines& lines) {
  for (; text.find('\n') != std::string_view::npos; text.remove_prefix(text.find('\n') + 1)) {
    const std::string_view line = text.substr(0, text.find('\n'));
    if (!is_comment(trim(line))) lines.push_back(line.substr(0, 0));
  }
}

/// In a single column a missing value leaves a blank line. The count that is expected shows whether that is what it is.
void fill_gaps(const TableLayout& layout, const TableOptions& options, Lines& rows) {
  const auto after = [&](std::string_view line, const char* end) {
    return std::string_view(std::min(line.data() + line.size() + 1, end), end);
  };
  Lines inside;
  for (std::size_t k = 1; k < layout.rows.size(); ++k)
    add_blank_lines(after(layout.rows[k - 1], layout.rows[k].data()), inside);
  Lines edges;
  if (layout.header_line && layout.under_header.empty())
    add_blank_lines(after(*layout.header_line, rows.front().data()), edges);
  add_blank_lines(after(layout.rows.back(), layout.text().data() + layout.text().size()), edges);
  const Index lacking = !allows_missing(options.use) ? -1 : options.expected - std::ssize(rows) - std::ssize(inside);
  const bool is_led_by_blank = !edges.empty() && edges.front().data() < rows.front().data();
  // An editor may add blank lines at the end, so only some of those need count.
  if (lacking == 0 ||
      (lacking > 0 && (lacking == std::ssize(edges) || (lacking < std::ssize(edges) && !is_led_by_blank)))) {
    rows.insert(rows.end(), inside.begin(), inside.end());
    rows.insert(rows.end(), edges.begin(), edges.begin() + lacking);
    if (rows.size() > layout.rows.size())
      std::ranges::sort(rows, {}, [](std::string_view line) { return line.data(); });
  } else if (!inside.empty()) {
    layout.refuse(inside.front(), layout.begin,
                  "is blank, which in a single column may be a missing value; fill it in, or give --blank-lines skip");
  }
}

/// With no ids, an empty row that stood for an observation would shift all those after it.
void note_empty_rows(const TableLayout& layout, Labelled& table) {
  Lines empty;
  for (std::size_t k = 1; k < layout.rows.size(); ++k)
    add_blank_lines({layout.rows[k - 1].data() + layout.rows[k - 1].size() + 1, layout.rows[k].data()}, empty);
  if (empty.empty() || empty.size() + 1 >= layout.rows.size()) return;  // the whole table is spaced out
  table.remarks.push_back(
      fmt::format("passed over {} empty line{} among the rows, from line {} on; if a row is missing there, the later "
                  "ones have moved up",
                  empty.size(), empty.size() > 1 ? "s" : "", layout.line_of(empty[0])));
}

void note_commented_rows(const TableLayout& layout, const TableColumns& columns, Labelled& table) {
  Lines marked;
  if (columns.id) std::ranges::copy_if(layout.rows, std::back_inserter(marked), is_comment);
  if (!marked.empty() && marked.size() < layout.rows.size())
    table.remarks.push_back(
        fmt::format("took for a row what opens as a comment does, since the other table has its id: {}; --comments yes "
                    "or --comments no settles it",
                    lines_in_words(layout, marked)));
  Lines shaped;
  for (const std::string_view line : layout.comments) {
    if (layout.header_line && line.data() <= layout.header_line->data()) continue;
    const Cells cells = layout.cells_of(trim(line.substr(std::min(line.find_first_not_of("#%!/"), line.size()))));
    const auto holds_value = [&](std::size_t k) { return is_number(cells[k]) || is_missing(cells[k]); };
    if (cells.size() < layout.end ||
        std::ranges::any_of(std::span(cells).subspan(layout.end), std::not_fn(&std::string_view::empty)) ||
        !std::ranges::all_of(columns.data, holds_value) || trim(line.substr(1)).empty())
      continue;
    shaped.push_back(line);
    if (columns.id == layout.begin && line.find_first_of(" \t") != 1)
      table.commented.push_back(text_column(layout, {&line, 1}, layout.begin)[0]);
  }
  if (shaped.empty()) return;
  table.remarks.push_back(
      fmt::format("took for a comment what has the shape of a row: {}; --comments yes or --comments no settles it",
                  lines_in_words(layout, shaped)));
}

/// A real table by rows.
struct Numbers {
  const double* values;
  Index rows;
  Index cols;

  double operator()(Index row, Index col) const { return values[row * cols + col]; }
};

/// As wavelengths or years do: they run one way, and are all far above the values under them.
bool first_row_labels_columns(const Numbers& at) {
  if (at.cols < 3 || at.rows < 3) return false;
  for (Index j = 0; j < at.cols; ++j) {
    if (j > 0 && !((at(0, j) - at(0, j - 1)) * (at(0, 1) - at(0, 0)) > 0)) return false;
    double low = infinity;
    double high = -infinity;
    for (Index i = 1; i < at.rows; ++i) low = std::min(low, at(i, j)), high = std::max(high, at(i, j));
    if (std::max(at(0, j) - high, low - at(0, j)) <= 3 * (high - low)) return false;
  }
  return true;
}

bool last_row_sums_the_others(const Numbers& at) {
  constexpr double printed_precision = 1e-3;
  Index telling = 0;  // columns with more than one value to add
  for (Index j = 0; j < at.cols; ++j) {
    double sum = 0;
    Index terms = 0;
    for (Index i = 0; i + 1 < at.rows; ++i) sum += at(i, j), terms += at(i, j) != 0 ? 1 : 0;
    if (!(std::abs(sum - at(at.rows - 1, j)) <= printed_precision * std::abs(sum))) return false;
    telling += terms > 1 ? 1 : 0;
  }
  return telling >= (at.rows > 3 ? 1 : 2);
}

/// Distinct whole numbers that leave no gap, or that are large and open the table. A few small ones prove nothing.
bool looks_like_ids(const Numbers& at, Index column) {
  std::set<double> seen;
  for (Index i = 0; i < at.rows; ++i) {
    const double value = at(i, column);
    if (value < 0 || value != std::floor(value) || !seen.insert(value).second) return false;
  }
  const bool is_run = *seen.rbegin() - *seen.begin() + 1 == static_cast<double>(at.rows);
  const bool are_large = *seen.begin() >= 100 && at.rows > 1;
  return is_run ? are_large || at.rows >= 5 : column == 0 && ((are_large && at.rows >= 3) || at.rows >= 20);
}

}  // namespace

Lines choose_rows(const TableLayout& layout, const TableOptions& options, const TableColumns& columns,
                  Labelled& table) {
  Lines rows = layout.rows;
  const bool are_observations = options.use != Use::array && options.use != Use::padded;
  if (are_observations && layout.end > layout.begin + 1) {
    if (const Lines summaries = take_summaries(layout, columns, rows); !summaries.empty()) {
      table.remarks.push_back(fmt::format("left out what sums up the other rows: {}; to keep such a row, rename it",
                                          lines_in_words(layout, summaries)));
    }
  }
  if (layout.end == layout.begin + 1 && !options.skip_blank_lines) fill_gaps(layout, options, rows);
  if (are_observations && layout.end > layout.begin + 1 && !columns.id && !options.skip_blank_lines)
    note_empty_rows(layout, table);
  if (!options.comments) note_commented_rows(layout, columns, table);
  if (!layout.under_header.empty())
    table.remarks.push_back("passed over what stands between the header and the numbers: " +
                            lines_in_words(layout, layout.under_header));
  return rows;
}

void remark_on_numbers(const TableLayout& layout, const TableOptions& options, const TableColumns& columns,
                       std::span<const std::string_view> rows, Labelled& table) {
  if (options.use != Use::predictors || table.values.is_complex()) return;
  const Numbers at{table.values.data().values, std::ssize(rows), std::ssize(columns.data)};
  if (!options.header && layout.names.empty() && first_row_labels_columns(at)) {
    table.remarks.push_back(
        fmt::format("{} is read as a row, but looks like a header; --header yes or --header no settles it",
                    lines_in_words(layout, {rows.front()})));
  }
  if (last_row_sums_the_others(at)) {
    table.remarks.push_back(
        fmt::format("{} is read as a row, but is the sum of the others; if it is their total, delete it",
                    lines_in_words(layout, {rows.back()})));
  }
  for (Index j = 0; j < at.cols && !options.index_column && options.only.empty() && !columns.id; ++j) {
    if (!looks_like_ids(at, j)) continue;
    return table.remarks.push_back(fmt::format(
        "the column {} is a predictor, but looks like the rows' ids; --index-column {} or --index-column no settles it",
        column_title(layout, columns.data[j]),
        table.columns.empty() ? std::to_string(columns.data[j] + 1) : excerpt(table.columns[j])));
  }
}

}  // namespace unmix::internal
