#include "io/table.hpp"

#include <fmt/format.h>

#include <charconv>

#include "core/parallel.hpp"
#include "core/text.hpp"
#include "io/buffer.hpp"

namespace unmix::internal {
namespace {

/// Thrown on meeting a complex number, so that the reading starts again with room for them.
struct NeedsComplex {};

class Table {
 public:
  Table(std::string text, const TableOptions& options)
      : text_(std::move(text)), layout(text_, options), certain_(options.decimal.has_value()) {}

  Array read(std::size_t first, std::size_t last, bool as_vector) const {
    layout.require_no_gaps();
    try {
      return read(first, last, as_vector, 1);
    } catch (const NeedsComplex&) {
      return read(first, last, as_vector, 2);
    }
  }

  /// Without the apostrophe that keeps a name text in a spreadsheet.
  std::vector<std::string> names_in(std::size_t column) const {
    std::vector<std::string> names;
    Cells cells;
    for (const std::string_view row : layout.rows) {
      split_cells(row, layout.separator, cells);
      const std::string text = column < cells.size() ? cell_text(cells[column]) : "";
      names.push_back(text.substr(text.starts_with('\'') ? 1 : 0));
    }
    return names;
  }

 private:
  Array read(std::size_t first, std::size_t last, bool as_vector, Index width) const {
    const Index rows = std::ssize(layout.rows);
    const auto cols = static_cast<Index>(last - first);
    const std::shared_ptr<double> values = allocate_doubles(rows * cols * width);
    const auto read_rows = [&](Index from, Index to) {
      Cells cells;
      for (Index i = from; i < to; ++i) {
        double* out = values.get() + i * cols * width;
        if (width == 2 || first != 0 || last != layout.end || !read_plain_row(layout.rows[i], out))
          read_row(layout.rows[i], first, last, width, cells, out);
      }
    };
    const Index parts = std::clamp<Index>(std::ssize(text_) >> 20, 1, 64);
    try {
      parallel_for(parts, [&](Index k) { read_rows(rows * k / parts, rows * (k + 1) / parts); });
    } catch (const InputError&) {
      read_rows(0, rows);  // to name the first fault, and not just any
    }
    return {{values.get(), nullptr, nullptr, 0},
            as_vector ? Shape{rows} : Shape{rows, cols},
            width == 2,
            Array::Storage::row_major,
            values};
  }

  /// The common case, with no splitting first. Returns false for anything else.
  bool read_plain_row(std::string_view row, double* out) const {
    const char* at = row.data();
    const char* const stop = at + row.size() - (row.ends_with('\r') ? 1 : 0);
    for (std::size_t k = 0; layout.decimal == '.'; ++at) {
      while (at < stop && *at == ' ') ++at;
      const auto [next, error] = std::from_chars(at, stop, out[k]);
      if (error != std::errc() || !std::isfinite(out[k])) return false;
      at = next;
      if (++k == layout.end) return at == stop;
      if (at == stop || *at != layout.separator) return false;
    }
    return false;
  }

  bool read_plain_cell(std::string_view cell, double& value) const {
    std::array<char, 40> copy{};
    if (layout.decimal == ',') {
      if (cell.size() > copy.size() || cell.find('.') != std::string_view::npos) return false;
      cell = {copy.data(), std::ranges::replace_copy(cell, copy.data(), ',', '.').out};
    }
    const auto [next, error] = std::from_chars(cell.data(), cell.data() + cell.size(), value);
    return error == std::errc() && next == cell.data() + cell.size() && std::isfinite(value);
  }

  void read_row(std::string_view row, std::size_t first, std::size_t last, Index width, Cells& cells,
                double* out) const {
    split_cells(row, layout.separator, cells);
    while (cells.size() > layout.end && cells.back().empty()) cells.pop_back();
    if (cells.size() != layout.end) {
      layout.refuse(row, std::min(cells.size(), layout.end),
                    fmt::format("is {}: the line has {} cells, but the table has {}; if they are split otherwise, give "
                                "--separator or --decimal",
                                cells.size() < layout.end ? "missing" : "one too many", cells.size(), layout.end));
    }
    for (std::size_t k = 0; k < layout.begin; ++k) {
      if (!cells[k].empty()) layout.refuse(row, k, "is filled, but is empty in the first rows");
    }
    for (std::size_t k = first; k < last; ++k, out += width) {
      out[width - 1] = 0;
      if (read_plain_cell(cells[k], out[0])) continue;
      const std::optional<std::complex<double>> number = cell_number(cells[k], layout.decimal, certain_);
      if (!number) refuse_cell(row, k, cells[k]);
      if (width == 1 && number->imag() != 0) throw NeedsComplex();
      out[width - 1] = number->imag();
      out[0] = number->real();
    }
  }

  [[noreturn]] void refuse_cell(std::string_view row, std::size_t k, std::string_view cell) const {
    const std::string text = excerpt(cell_text(cell));
    if (is_missing(cell))
      layout.refuse(
          row, k,
          fmt::format("is {}, but every value must be a finite number", text.empty() ? "empty" : "'" + text + "'"));
    const char* remedy =
        cell_number(cell, '.', true) || cell_number(cell, ',', true)  ? "; give the decimal mark with --decimal"
        : row.data() == layout.rows[0].data() && layout.names.empty() ? "; if the line is a header, give --header yes"
        : k == layout.begin && layout.end > k + 1 ? "; if the column holds labels, give --index-column yes"
                                                  : "";
    layout.refuse(row, k, fmt::format("is '{}', which is not a number{}", text, remedy));
  }

  std::string text_;

 public:
  TableLayout layout;

 private:
  bool certain_;
};

/// A spreadsheet would run "=1+1", and turn "007" or "SEPT2" into something else. An apostrophe keeps them text.
std::string text_cell(const std::string& name) {
  const std::string lower = lower_case(name);
  const std::string stem = lower.substr(0, lower.find_last_not_of("0123456789-") + 1);
  const bool is_date =
      stem.size() >= 3 && stem.size() < lower.size() &&
      std::string_view(" january february march april may june july august september october november december")
              .find(" " + stem) != std::string_view::npos;
  const bool is_risky = is_date || (stem.empty() && !name.empty()) ||
                        std::string_view(name).find_first_of("=+-@\t\r") == 0 || cell_number(name, '.', true);
  const std::string text = (is_risky ? "'" : "") + name;
  return text.find_first_of(",;\"\n\r\t#%!(/") == std::string::npos ? text
                                                                    : '"' + replace_all(text, "\"", "\"\"") + '"';
}

/// A decimal point on every number tells it from a header or an index.
void append_number(std::string& text, const std::vector<double>& values, bool is_complex, Index k) {
  const std::size_t start = text.size();
  if (is_complex) return void(fmt::format_to(std::back_inserter(text), "{}{:+}j", values[2 * k], values[2 * k + 1]));
  if (std::isnan(values[k])) return;
  fmt::format_to(std::back_inserter(text), "{}", values[k]);
  if (text.find_first_of(".ei", start) == std::string::npos) text += ".0";
}

}  // namespace

Contents parse_table(std::string text, const TableOptions& options) {
  const auto table = std::make_shared<const Table>(std::move(text), options);
  const TableLayout& layout = table->layout;
  Contents contents{{}, [table] { return table->read(table->layout.first_column(), table->layout.end, false); }};
  for (std::size_t k = layout.begin; k < layout.names.size(); ++k) {
    if (!layout.names[k].empty())
      contents.variables.push_back({layout.names[k], [table, k] { return table->read(k, k + 1, true); }, true,
                                    [table, k] { return table->names_in(k); }});
  }
  if (layout.names.empty()) return contents;
  contents.column_names = [table] {
    return std::vector(table->layout.names.begin() + static_cast<Index>(table->layout.first_column()),
                       table->layout.names.end());
  };
  return contents;
}

std::string csv_columns(const NamedValues& columns) {
  std::string text;
  std::vector<std::vector<double>> values;
  Index rows = 0;
  for (const auto& [name, value] : columns) {
    const auto* array = std::get_if<Array>(&value);
    values.push_back(array != nullptr ? array->flattened() : std::vector<double>());
    rows = array != nullptr ? array->size() : rows;
    text += name + (values.size() == columns.size() ? '\n' : ',');
  }
  for (Index row = 0; row < rows; ++row) {
    for (std::size_t k = 0; k < columns.size(); ++k) {
      const auto* array = std::get_if<Array>(&columns[k].second);
      array != nullptr ? append_number(text, values[k], array->is_complex(), row)
                       : void(text += text_cell(std::get<std::vector<std::string>>(columns[k].second).at(row)));
      text += k + 1 == columns.size() ? '\n' : ',';
    }
  }
  return text;
}

std::string csv_table(const Array& array) {
  const std::vector<double> values = array.flattened();
  const Index width = array.shape().size() == 2 ? array.shape()[1] : 1;
  std::string text;
  for (Index k = 0; k < array.size(); ++k) {
    append_number(text, values, array.is_complex(), k);
    text += (k + 1) % width == 0 ? '\n' : ',';
  }
  return text;
}

}  // namespace unmix::internal
