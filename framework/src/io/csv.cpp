#include "io/csv.hpp"

#include <fmt/format.h>

#include "core/text.hpp"
#include "io/cells.hpp"

namespace unmix::internal {
namespace {

/// In quotes, if a reader might split it or take its line for a comment.
std::string quoted_cell(const std::string& text) {
  return text.find_first_of(",;\"\n\r\t#%!(/") == std::string::npos ? text
                                                                    : '"' + replace_all(text, "\"", "\"\"") + '"';
}

/// A spreadsheet would run "=1+1", and turn "007" or "SEPT2" into something else. An apostrophe keeps them text.
std::string text_cell(const std::string& name) {
  const std::string lower = lower_case(name);
  const std::string stem = lower.substr(0, lower.find_last_not_of("0123456789-") + 1);
  const bool is_date =
      stem.size() >= 3 && stem.size() < lower.size() &&
      std::string_view(" january february march april may june july august september october november december")
              .find(" " + stem) != std::string_view::npos;
  const bool is_risky = is_date || (stem.empty() && !name.empty()) ||
                        std::string_view(name).find_first_of("=+-@\t\r'") == 0 || cell_number(name, '.', true);
  const std::string text = (is_risky ? "'" : "") + name;
  // A reader would take two apostrophes for quotes.
  return is_risky && name.ends_with('\'') && quoted_cell(text) == text ? '"' + text + '"' : quoted_cell(text);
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

std::string csv_columns(const NamedValues& columns) {
  std::string text;
  std::vector<std::vector<double>> values;
  Index rows = 0;
  for (const auto& [name, value] : columns) {
    const auto* array = std::get_if<Array>(&value);
    values.push_back(array != nullptr ? array->flattened() : std::vector<double>());
    const auto* names = std::get_if<Names>(&value);
    rows = std::max(rows, array != nullptr ? array->size() : names != nullptr ? std::ssize(*names) : 0);
    text += name + (values.size() == columns.size() ? '\n' : ',');
  }
  for (Index row = 0; row < rows; ++row) {
    for (std::size_t k = 0; k < columns.size(); ++k) {
      const auto* array = std::get_if<Array>(&columns[k].second);
      const auto* names = std::get_if<std::vector<std::string>>(&columns[k].second);
      if (array != nullptr && row < array->size()) append_number(text, values[k], array->is_complex(), row);
      if (names != nullptr && row < std::ssize(*names)) text += text_cell((*names)[row]);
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

std::string csv_with_ids(const Ids& ids, const std::string& name, const Array& array) {
  const std::vector<double> values = array.flattened();
  const auto cell = [](const std::string& id) {
    return id.find_first_of("=+-@") == 0 && !is_number(id) ? text_cell(id) : quoted_cell(id);
  };
  const Index width = array.size() / std::ssize(ids.keys);
  std::string text = cell(ids.heading.empty() ? "id" : ids.heading);
  for (Index k = 1; k <= width; ++k) text += width > 1 ? fmt::format(",{}_{}", name, k) : ',' + name;
  for (Index k = 0; k < array.size(); ++k) {
    text += k % width == 0 ? '\n' + cell(ids.keys.at(k / width)) + ',' : ",";
    append_number(text, values, array.is_complex(), k);
  }
  text += '\n';
  return text;
}

}  // namespace unmix::internal
