#include "io/covariates.hpp"

#include <fmt/format.h>
#include <unmix/error.hpp>

#include "core/arrays.hpp"
#include "core/text.hpp"
#include "io/cells.hpp"
#include "io/person_table.hpp"

namespace unmix::internal {
namespace {

bool is_left_out(const std::string& name, const Source& source, const ReadOptions& options) {
  if (source.name) return find_names({*source.name}, {name})[0] < 0;
  const TableOptions table = table_options(source.file, options);
  const bool is_ignored = std::ranges::count(table.ignored, name) > 0;
  if (is_ignored && table.unseen) table.unseen->erase(name);
  return is_ignored || find_names({name}, table.taken)[0] >= 0;
}

CovariateColumn from_person_column(const PersonTable::Column& column) {
  std::vector<double> values;
  for (const std::string& cell : column.cells)
    values.push_back(cell.empty() ? std::nan("") : to_real(cell).value_or(infinity));
  const bool is_numeric = std::ranges::none_of(values, [](double value) { return std::isinf(value); });
  return {column.name, is_numeric ? Array(std::move(values), {std::ssize(column.cells)}) : Array(), column.cells};
}

void add_unnamed_columns(const Labelled& read, CovariateTable& table) {
  const Index count = read.values.shape().size() == 2 ? read.values.shape()[1] : 1;
  table.ids = read.ids;
  table.remarks = read.remarks;
  for (Array& column : columns_of(read.values, count))
    table.columns.push_back({std::to_string(table.columns.size() + 1), std::move(column)});
  if (count == 1) table.columns[0].cells = read.cells;
  if (read.labels.empty()) return;
  table.columns[0].numbers = {};
  std::ranges::replace_if(table.columns[0].cells, is_missing, "");
}

}  // namespace

CovariateTable read_covariates(const std::string& source, ReadOptions options, const People* people,
                               const Names& fitted) {
  const Source parts(source);
  options.table.use = Use::folds;
  CovariateTable table{.source = source, .is_beside_genotypes = people != nullptr};
  if (const std::optional<PersonTable> read = PersonTable::read(parts, options, people)) {
    std::tie(table.ids, table.remarks) = std::tie(read->ids, read->remarks);
    std::ranges::transform(read->columns, std::back_inserter(table.columns), from_person_column);
    return table;
  }
  const InputFile file(parts, options);
  Names names = file.is_table() ? file.variable_names() : Names();
  if (names.empty()) return add_unnamed_columns(file.labelled(parts.name), table), table;
  std::erase_if(names, [&](const std::string& name) {
    return is_left_out(name, parts, options) || (!fitted.empty() && !is_fitted(name, fitted));
  });
  if (names.empty()) return table;
  // A first column of text is taken for ids, but one whose values repeat is a covariate, and so is any that was fitted.
  const auto last = std::find_if_not(names.rbegin(), names.rend(), is_id_heading);
  const Labelled sample = file.labelled(last != names.rend() ? *last : names.back());
  std::tie(table.ids, table.remarks) = std::tie(sample.ids, sample.remarks);
  Ids& ids = table.ids;
  const auto is_covariate = [&](const Ids& each) {
    return (repeated_name(each.keys) && !is_id_heading(each.heading)) || is_fitted(each.heading, fitted);
  };
  std::erase_if(ids.others, is_covariate);
  if (is_covariate(ids)) ids = {};
  for (const std::string& name : names) {
    if (name == ids.heading || (!ids.keys.empty() && lower_case(name) == "fid") ||
        std::ranges::count(ids.others, name, &Ids::heading) > 0)
      continue;
    Labelled read = file.labelled(name);
    std::ranges::replace_if(read.cells, is_missing, "");
    table.columns.push_back({name, read.labels.empty() ? read.values : Array(), std::move(read.cells)});
  }
  return table;
}

}  // namespace unmix::internal
