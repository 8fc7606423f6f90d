#include "io/table.hpp"

#include <fmt/format.h>

#include <charconv>
#include <map>

#include "core/parallel.hpp"
#include "core/text.hpp"
#include "io/buffer.hpp"
#include "io/number_block.hpp"
#include "io/table_rows.hpp"

namespace unmix::internal {
namespace {

/// Thrown on meeting a complex number, so that the reading starts again with room for them.
struct NeedsComplex {};

[[noreturn]] void refuse_formula(const TableLayout& layout, std::string_view row, std::size_t column) {
  std::string letters;
  for (++column; column > 0; column = (column - 1) / 26)
    letters.insert(0, 1, static_cast<char>('A' + (column - 1) % 26));
  throw InputError(fmt::format("the cell {}{} {}", letters, layout.line_of(row), on_unsaved_formula));
}

/// Reads the chosen cells as numbers.
class CellReader {
 public:
  CellReader(const TableLayout& layout, const TableOptions& options, const TableColumns& columns,
             std::span<const std::string_view> rows)
      : layout_(layout),
        options_(options),
        columns_(columns),
        rows_(rows),
        allows_missing_(allows_missing(options.use)) {}

  Array read(const Shape& shape) const {
    try {
      return read(shape, 1);
    } catch (const NeedsComplex&) {
      return read(shape, 2);
    }
  }

 private:
  Array read(const Shape& shape, Index width) const {
    const Index rows = std::ssize(rows_);
    const Index cols = std::ssize(columns_.data);
    const std::shared_ptr<double> values = allocate_doubles(rows * cols * width);
    const auto read_rows = [&](Index from, Index to) {
      Cells cells;
      for (Index i = from; i < to; ++i) {
        double* out = values.get() + i * cols * width;
        if (width == 2 || columns_.data.size() != layout_.end || !read_plain_row(rows_[i], out))
          read_row(rows_[i], width, cells, out);
      }
    };
    const Index parts = std::clamp<Index>(std::ssize(layout_.text()) >> 20, 1, 64);
    try {
      parallel_for(Context(), parts, [&](Index k) { read_rows(rows * k / parts, rows * (k + 1) / parts); });
    } catch (const InputError&) {
      read_rows(0, rows);  // to name the first fault, and not just any
    }
    return {{values.get(), nullptr, nullptr, 0}, shape, width == 2, Array::Storage::row_major, values};
  }

  /// The common case, with no splitting first. Returns false for anything else.
  bool read_plain_row(std::string_view row, double* out) const {
    const char* at = row.data();
    const char* const stop = at + row.size() - (row.ends_with('\r') ? 1 : 0);
    for (std::size_t k = 0; layout_.decimal == '.'; ++at) {
      while (at < stop && *at == ' ') ++at;
      const auto [next, error] = std::from_chars(at, stop, out[k]);
      if (error != std::errc() || !std::isfinite(out[k])) return false;
      at = next;
      if (++k == layout_.end) return at == stop;
      if (at == stop || *at != layout_.separator) return false;
    }
    return false;
  }

  bool read_plain_cell(std::string_view cell, double& value) const {
    std::array<char, 40> copy{};
    if (layout_.decimal == ',') {
      if (cell.size() > copy.size() || cell.find('.') != std::string_view::npos) return false;
      cell = {copy.data(), std::ranges::replace_copy(cell, copy.data(), ',', '.').out};
    }
    const auto [next, error] = std::from_chars(cell.data(), cell.data() + cell.size(), value);
    return error == std::errc() && next == cell.data() + cell.size() && std::isfinite(value);
  }

  /// A short line may have lost any of its cells, unless those that it has show which: a blank line, an id alone, or a
  /// line that stops before a column of text.
  bool lacks_only_its_end(const Cells& cells) const {
    if (cells.size() > columns_.data.back()) return !holds_numbers(cells.size());
    return allows_missing_ &&
           (layout_.end == layout_.begin + 1 || (cells.size() == layout_.begin + 1 && columns_.id == layout_.begin));
  }

  void read_row(std::string_view row, Index width, Cells& cells, double* out) const {
    split_cells(row, layout_.separator, cells);
    while (cells.size() > layout_.end && cells.back().empty()) cells.pop_back();
    if (cells.size() < layout_.end && lacks_only_its_end(cells)) cells.resize(layout_.end);
    if (cells.size() != layout_.end) {
      const bool is_short = cells.size() < layout_.end;
      layout_.refuse(row, std::min(cells.size(), layout_.end),
                     fmt::format("is {}: the line has {} cells, but the table has {}{}",
                                 is_short ? "missing" : "one too many", cells.size(), layout_.end,
                                 is_short && !holds_numbers(cells.size())
                                     ? remedy_for_text(cells.size())
                                     : "; if they are split otherwise, give --separator or --decimal"));
    }
    for (std::size_t k = 0; k < layout_.begin; ++k) {
      if (!cells[k].empty()) layout_.refuse(row, k, "is filled, but is empty in the first rows");
    }
    for (const std::size_t k : columns_.data) {
      out[width - 1] = 0;
      if (!read_plain_cell(cells[k], out[0])) {
        const std::complex<double> number = read_cell(row, k, cells[k]);
        if (width == 1 && number.imag() != 0) throw NeedsComplex();
        out[width - 1] = number.imag();
        out[0] = number.real();
      }
      out += width;
    }
  }

  bool holds_numbers(std::size_t column) const {
    return std::ranges::any_of(layout_.sample(), [&](std::string_view row) {
      const Cells cells = layout_.cells_of(row);
      return column < cells.size() && is_number(cells[column]);
    });
  }

  std::string remedy_for_text(std::size_t column) const {
    const std::string name = column < layout_.names.size() && !layout_.names[column].empty()
                                 ? excerpt(layout_.names[column])
                                 : std::to_string(column + 1);
    if (options_.is_signal)
      return fmt::format("; if each row is a spectrum, give --transpose, and otherwise --ignore {}", name);
    return fmt::format(
        "; leave the column out with --ignore {0}, or if it holds the rows' ids, give --index-column {0}", name);
  }

  std::complex<double> read_cell(std::string_view row, std::size_t k, std::string_view cell) const {
    if (const auto number = cell_number(cell, layout_.decimal, options_.decimal.has_value())) return *number;
    if (cell == unsaved_formula) refuse_formula(layout_, row, k);
    const std::string text = excerpt(cell_text(cell));
    if (allows_missing_ && is_missing(cell) && !std::isinf(to_real(text).value_or(0))) return std::nan("");
    const std::string remedy =
        is_number(cell)                                          ? "; give the decimal mark with --decimal"
        : !holds_numbers(k) && columns_.data.size() > 1          ? remedy_for_text(k)
        : is_missing(cell)                                       ? ""
        : row.data() == rows_[0].data() && layout_.names.empty() ? "; if the line is a header, give --header yes"
        : k == layout_.begin && layout_.end > k + 1 ? "; if the column holds labels, give --index-column yes"
                                                    : "";
    if (!is_missing(cell)) layout_.refuse(row, k, fmt::format("is '{}', which is not a number{}", text, remedy));
    layout_.refuse(row, k,
                   fmt::format("is {}, but every value must be a finite number{}",
                               text.empty() ? "empty" : "'" + text + "'", remedy));
  }

  const TableLayout& layout_;
  const TableOptions& options_;
  const TableColumns& columns_;
  std::span<const std::string_view> rows_;
  bool allows_missing_;
};

struct Table {
  Table(std::string all, TableOptions given)
      : text(std::move(all)),
        options(std::move(given)),
        remarks(options.is_signal ? keep_number_block(text, options) : Names()),
        layout(text, options) {}

  std::size_t find(const std::string& name) const {
    const std::optional<std::size_t> found = find_column(name, layout.names, layout.end);
    if (found && *found >= layout.begin) return *found;
    Names names = layout.names;
    std::erase(names, "");
    throw InputError(fmt::format(
        "it has {} '{}'; {}", std::ranges::count(names, name) > 1 ? "more than one" : "no", excerpt(name),
        names.empty()
            ? fmt::format("its {} columns have no names; if its first line is a header, give --header yes", layout.end)
            : "it holds " + listed(names)));
  }

  Labelled read(std::optional<std::size_t> picked) const {
    const TableColumns columns = choose_columns(layout, options, picked);
    Labelled table{.values = {}, .remarks = columns.remarks};
    table.remarks.insert(table.remarks.begin(), remarks.begin(), remarks.end());
    const std::vector<std::string_view> rows = choose_rows(layout, options, columns, table);
    if (options.use == Use::folds && columns.data.size() == 1) table.cells = text_column(layout, rows, columns.data[0]);
    if (const auto formula = std::ranges::find(table.cells, unsaved_formula); formula != table.cells.end())
      refuse_formula(layout, rows[formula - table.cells.begin()], columns.data[0]);
    table.values =
        std::ranges::any_of(table.cells, is_label)
            ? numbered(table.cells, table.labels)
            : CellReader(layout, options, columns, rows)
                  .read(picked ? Shape{std::ssize(rows)} : Shape{std::ssize(rows), std::ssize(columns.data)});
    for (std::size_t k = 0; k < columns.data.size() && !layout.names.empty(); ++k)
      table.columns.push_back(layout.names[columns.data[k]]);
    const auto name_of = [&](std::size_t k) { return layout.names.empty() ? "" : layout.names[k]; };
    if (columns.id) table.ids = {text_column(layout, rows, *columns.id), name_of(*columns.id)};
    for (const std::size_t k : columns.other_ids)
      table.ids.others.push_back({text_column(layout, rows, k), name_of(k)});
    if (columns.possible_id) table.possible_ids = name_of(*columns.possible_id);
    remark_on_numbers(layout, options, columns, rows, table);
    return table;
  }

  std::string text;
  TableOptions options;
  Names remarks;
  TableLayout layout;
};

}  // namespace

Contents parse_table(std::string text, const TableOptions& options) {
  const auto table = std::make_shared<const Table>(std::move(text), options);
  const TableLayout& layout = table->layout;
  Contents contents;
  contents.table = [table](const std::optional<std::string>& column) {
    return table->read(column ? std::optional(table->find(*column)) : std::nullopt);
  };
  for (std::size_t k = layout.begin; k < layout.names.size(); ++k) {
    if (!layout.names[k].empty())
      contents.variables.push_back({layout.names[k], [table, k] { return table->read(k).values; }, true,
                                    [table, k] { return text_column(table->layout, table->layout.rows, k); }});
  }
  return contents;
}

Array numbered(const Names& labels, Names& distinct) {
  std::map<std::string, double> numbers;
  for (const std::string& label : labels) numbers.emplace(label, 0);
  double next = 0;
  for (auto& [label, number] : numbers) number = is_missing(label) ? std::nan("") : next++;
  for (const auto& [label, number] : numbers) {
    if (!std::isnan(number)) distinct.push_back(label);
  }
  std::vector<double> values;
  for (const std::string& label : labels) values.push_back(numbers[label]);
  return {std::move(values), {std::ssize(labels)}};
}

}  // namespace unmix::internal
