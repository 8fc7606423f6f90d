#include "io/covariates.hpp"

#include <fmt/format.h>
#include <unmix/error.hpp>

#include "core/arrays.hpp"
#include "core/text.hpp"
#include "io/cells.hpp"

namespace unmix::internal {
namespace {

class CovariateColumns {
 public:
  CovariateColumns(std::string source, bool drops_first_level)
      : source_(std::move(source)), drops_first_level_(drops_first_level) {}

  void add_numbers(const std::string& name, const Array& values) {
    table.columns.push_back(name);
    columns_.emplace_back(values.flattened(), Shape{values.size()}, values.is_complex());
  }

  /// An empty cell is missing.
  void add_levels(const std::string& name, const Names& cells) {
    std::set<std::string> levels(cells.begin(), cells.end());
    levels.erase("");
    // Either a typing error among numbers, or ids, would leave nothing to explain.
    const auto stray =
        std::ranges::find_if(cells, [](const std::string& cell) { return !cell.empty() && !to_real(cell); });
    if (2 * levels.size() > cells.size() && levels.size() > 2) {
      throw InputError(fmt::format(
          "the column '{}' of {} holds text, such as '{}', and has {} levels in {} rows; mend it, or give --ignore {}",
          excerpt(name), source_, excerpt(stray != cells.end() ? *stray : ""), levels.size(), cells.size(),
          excerpt(name)));
    }
    if (drops_first_level_ && levels.size() > 1) levels.erase(levels.begin());
    for (const std::string& level : levels) {
      std::vector<double> values;
      for (const std::string& cell : cells) values.push_back(cell.empty() ? std::nan("") : cell == level ? 1 : 0);
      add_numbers(fmt::format("{}={}", name, level), Array(std::move(values), {std::ssize(cells)}));
    }
  }

  Labelled whole() {
    if (columns_.empty()) throw InputError(source_ + " has no columns of covariates");
    const Array all = stacked(columns_);
    table.values = Array(all.flattened(), {columns_[0].size(), std::ssize(columns_)}, all.is_complex());
    return table;
  }

  Labelled table;

 private:
  std::string source_;
  bool drops_first_level_;
  std::vector<Array> columns_;
};

bool is_left_out(const std::string& name, const Source& source, const ReadOptions& options) {
  if (source.name) return find_names({*source.name}, {name})[0] < 0;
  const TableOptions table = table_options(source.file, options);
  const bool is_ignored = std::ranges::count(table.ignored, name) > 0;
  if (is_ignored && table.unseen) table.unseen->erase(name);
  return is_ignored || find_names({name}, table.taken)[0] >= 0;
}

}  // namespace

Labelled read_covariates(const std::string& source, ReadOptions options, const People* people, bool drops_first_level) {
  const Source parts(source);
  CovariateColumns columns(source, drops_first_level);
  if (const std::optional<PersonTable> table =
          people != nullptr ? read_person_table(parts.file, *people) : std::nullopt) {
    columns.table.ids = table->ids;
    for (std::size_t k = 0; k < table->columns.size(); ++k) {
      const std::string& name = table->headings[k];
      if (is_left_out(name, parts, options)) continue;
      const bool is_numeric =
          std::ranges::all_of(table->columns[k], [](const std::string& cell) { return cell.empty() || to_real(cell); });
      is_numeric ? columns.add_numbers(name, numbers_in(*table, name, source).values)
                 : columns.add_levels(name, table->columns[k]);
    }
    return columns.whole();
  }

  options.table.use = Use::folds;
  const InputFile file(parts, options);
  const Names names = file.is_table() ? file.variable_names() : Names();
  if (names.empty()) {
    const Labelled read = file.labelled(parts.name);
    const Index count = read.values.shape().size() == 2 ? read.values.shape()[1] : 1;
    columns.table.ids = read.ids;
    for (const Array& column : columns_of(read.values, count))
      columns.add_numbers(std::to_string(columns.table.columns.size() + 1), column);
    return columns.whole();
  }
  // A first column of text is taken for ids, but one whose values repeat is a covariate.
  Ids& ids = columns.table.ids = file.labelled(names.back()).ids;
  if (repeated_name(ids.keys) && !is_id_heading(ids.heading)) ids = {};
  for (const std::string& name : names) {
    const bool is_id = name == ids.heading || (!ids.keys.empty() && lower_case(name) == "fid") ||
                       std::ranges::count(ids.others, name, &Ids::heading) > 0;
    if (is_id || is_left_out(name, parts, options)) continue;
    const Labelled read = file.labelled(name);
    Names cells;
    for (const double number : read.labels.empty() ? std::vector<double>() : read.values.flattened())
      cells.push_back(std::isnan(number) ? "" : read.labels[static_cast<std::size_t>(number)]);
    read.labels.empty() ? columns.add_numbers(name, read.values) : columns.add_levels(name, cells);
  }
  return columns.whole();
}

}  // namespace unmix::internal
