#include "io/csv.hpp"

#include <fmt/format.h>
#include <unmix/error.hpp>

#include <complex>

#include "core/text.hpp"

namespace unmix::internal {
namespace {

using Complex = std::complex<double>;

/// A real number, or a+bj.
std::optional<Complex> to_number(std::string_view cell) {
  cell = trim(cell);
  if (!cell.ends_with('j')) return to_real(cell);
  cell.remove_suffix(1);
  for (std::size_t sign = cell.size(); sign-- > 1;) {
    const std::optional<double> real = to_real(cell.substr(0, sign));
    const std::optional<double> imaginary = to_real(cell.substr(sign));
    if ((cell[sign] == '+' || cell[sign] == '-') && real && imaginary) return Complex(*real, *imaginary);
  }
  return std::nullopt;
}

Array gather(const std::vector<Complex>& cells, std::size_t first, std::size_t stride, Shape shape) {
  const bool is_complex = std::ranges::any_of(cells, [](Complex cell) { return cell.imag() != 0; });
  std::vector<double> values;
  for (std::size_t k = first; k < cells.size(); k += stride) {
    values.push_back(cells[k].real());
    if (is_complex) values.push_back(cells[k].imag());
  }
  return {std::move(values), std::move(shape), is_complex};
}

void append_cell(std::string& text, const std::vector<double>& values, bool is_complex, Index k, bool last) {
  if (is_complex) {
    fmt::format_to(std::back_inserter(text), "{}{:+}j", values[2 * k], values[2 * k + 1]);
  } else {
    fmt::format_to(std::back_inserter(text), "{}", values[k]);
  }
  text += last ? '\n' : ',';
}

}  // namespace

Contents parse_csv(std::string_view text) {
  if (text.starts_with("\xEF\xBB\xBF")) text.remove_prefix(3);
  const auto cells = std::make_shared<std::vector<Complex>>();
  std::vector<std::string> names;
  std::size_t width = 0;
  Index line_number = 0;
  for (const std::string& line : split(text.substr(0, text.find_last_not_of(" \r\n") + 1), '\n')) {
    const std::vector<std::string> row = split(line, ',');
    if (++line_number == 1) width = row.size();
    if (line_number == 1 &&
        std::ranges::none_of(row, [](const std::string& cell) { return to_number(cell).has_value(); })) {
      names = row;
      continue;
    }
    if (row.size() != width)
      throw InputError(fmt::format("line {} has {} cells, but line 1 has {}", line_number, row.size(), width));
    for (std::size_t k = 0; k < width; ++k) {
      const std::optional<Complex> number = to_number(row[k]);
      if (!number)
        throw InputError(
            fmt::format("line {}, column {} is '{}', which is not a number", line_number, k + 1, excerpt(row[k])));
      cells->push_back(*number);
    }
  }
  const auto rows = static_cast<Index>(cells->size() / width);
  if (rows == 0) throw InputError("it holds no numbers");
  Contents contents{{}, [=] { return gather(*cells, 0, 1, {rows, static_cast<Index>(width)}); }};
  for (std::size_t k = 0; k < names.size(); ++k) {
    contents.variables.push_back({std::string(trim(names[k])), [=] { return gather(*cells, k, width, {rows}); }});
  }
  return contents;
}

std::string csv_columns(const std::vector<std::pair<std::string, Array>>& columns) {
  std::string text;
  std::vector<std::vector<double>> values;
  for (const auto& [name, array] : columns) {
    values.push_back(array.flattened());
    text += name + (values.size() == columns.size() ? '\n' : ',');
  }
  for (Index row = 0; row < columns.front().second.size(); ++row) {
    for (std::size_t k = 0; k < columns.size(); ++k) {
      append_cell(text, values[k], columns[k].second.is_complex(), row, k + 1 == columns.size());
    }
  }
  return text;
}

std::string csv_table(const Array& array) {
  const std::vector<double> values = array.flattened();
  const Index width = array.shape().size() == 2 ? array.shape()[1] : 1;
  std::string text;
  for (Index k = 0; k < array.size(); ++k) append_cell(text, values, array.is_complex(), k, (k + 1) % width == 0);
  return text;
}

}  // namespace unmix::internal
