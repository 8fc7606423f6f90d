#include "io/read.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>
#include <unmix/error.hpp>
#include <unmix/sdk/lent_array.hpp>

#include "core/arrays.hpp"
#include "core/text.hpp"
#include "io/formats.hpp"
#include "io/table.hpp"
#include "io/workbook.hpp"

namespace unmix::internal {
namespace {

namespace fs = std::filesystem;

/// The formats give a reason alone.
template <class Body>
auto naming(const std::string& source, const Body& body) {
  try {
    return body();
  } catch (const InputError& error) {
    throw InputError(fmt::format("cannot read {}: {}", source, error.what()));
  }
}

/// Column k of a matrix, counted from 0.
Array column_of(const Array& matrix, Index k) {
  std::vector<double> values(matrix.shape()[0] * (matrix.is_complex() ? 2 : 1));
  const Loan loan(matrix);
  LentArray(&loan).read_columns(k, 1, values.data());
  return {std::move(values), {matrix.shape()[0]}, matrix.is_complex()};
}

}  // namespace

TableOptions table_options(const fs::path& file, const ReadOptions& options) {
  TableOptions result = options.table;
  if (lower_case(file.extension()) == ".psam") {  // its pedigree is no trait, and only the sex is a covariate
    result.taken.insert(result.taken.end(), {"SID", "PAT", "MAT"});
    if (result.use == Use::values) result.taken.emplace_back("SEX");
  }
  std::error_code error;
  for (const bool own : {false, true}) {
    for (const auto& [path, set] : options.overrides) {
      if (own ? fs::equivalent(path, file, error) : path.empty()) set(result);
    }
  }
  return result;
}

Source::Source(const std::string& text) : file(text) {
  std::error_code error;
  // A file's own name may hold a colon, and so may a column's.
  for (std::size_t end = text.size(); end != std::string::npos && end > 0; end = text.rfind(':', end - 1)) {
    if (!fs::exists(text.substr(0, end), error)) continue;
    file = text.substr(0, end);
    if (end < text.size()) name = text.substr(end + 1);
    break;
  }
  if (is_workbook(file)) sheet = naming(file, [&] { return pick_sheet(file, name, other_sheets); });
}

bool Source::is_in_the_table_of(const Source& other) const {
  std::error_code error;
  return fs::equivalent(file, other.file, error) && sheet == other.sheet;
}

Names Source::remarks() const {
  if (other_sheets.empty()) return {};
  return {fmt::format("{}: the sheet {} is read, and not {}; FILE:SHEET picks one", file.string(), excerpt(sheet),
                      listed(other_sheets))};
}

InputFile::InputFile(const Source& source, const ReadOptions& options)
    : file_(source.file.string() + (source.sheet.empty() ? "" : ":" + source.sheet)),
      use_(options.table.use),
      remark_(options.remark),
      contents_(naming(file_, [&] { return open_file(source, options); })) {
  say(source.remarks());
}

void InputFile::say(const Names& remarks) const {
  if (remark_) std::ranges::for_each(remarks, remark_);
}

const Variable* InputFile::find(const std::optional<std::string>& name) const {
  if (!name) return nullptr;
  const std::vector<Variable>& all = contents_.variables;
  if (const Index place = find_names({*name}, variable_names())[0]; place >= 0) return &all[place];
  const auto aliased = std::ranges::find(all, *name, &Variable::alias);
  return aliased == all.end() || name->empty() ? nullptr : &*aliased;
}

SampleAxis InputFile::axis(const std::optional<std::string>& name) const {
  const Variable* variable = find(name);
  const std::function<SampleAxis()>& read = variable != nullptr ? variable->axis : contents_.axis;
  SampleAxis found = read ? naming(file_, read) : SampleAxis();
  for (std::string& remark : found.remarks) remark = fmt::format("{}: {}", file_, remark);
  return found;
}

Names InputFile::remarks_on_file(const std::optional<std::string>& name) const {
  const Variable* variable = find(name);
  Names remarks = variable != nullptr ? variable->remarks : contents_.remarks;
  Names others;
  for (const Variable& each : contents_.variables) {
    if (!name && !contents_.whole && !each.is_numeric) others.push_back(each.name);
  }
  if (!others.empty()) remarks.push_back("passed over what is no array of numbers: " + listed(others));
  for (std::string& remark : remarks) remark = fmt::format("{}: {}", file_, remark);
  return remarks;
}

bool InputFile::has(std::string_view name) const {
  return std::ranges::count(contents_.variables, name, &Variable::name) > 0;
}

Names InputFile::variable_names() const {
  Names all;
  for (const Variable& variable : contents_.variables) all.push_back(variable.name);
  return all;
}

std::string InputFile::names() const {
  return contents_.variables.empty() ? "nothing by name" : listed(variable_names());
}

Value InputFile::value(std::string_view name) const {
  const auto count = std::ranges::count(contents_.variables, name, &Variable::name);
  if (count != 1) {
    throw InputError(
        fmt::format("{} has {} '{}'; it holds {}", file_, count == 0 ? "no" : "more than one", excerpt(name), names()));
  }
  return naming(fmt::format("{}:{}", file_, name), std::ranges::find(contents_.variables, name, &Variable::name)->read);
}

std::vector<std::string> InputFile::text_list(std::string_view name) const {
  const auto variable = std::ranges::find(contents_.variables, name, &Variable::name);
  if (variable == contents_.variables.end()) return {};
  const Value found = naming(file_, variable->read_as_text ? variable->read_as_text : variable->read);
  const auto* list = std::get_if<std::vector<std::string>>(&found);
  return list != nullptr ? *list : std::vector<std::string>();
}

Value InputFile::untabled(const std::optional<std::string>& name) const {
  if (name && !contents_.variables.empty()) {
    const Variable* variable = find(name);
    return value(variable != nullptr ? variable->name : *name);
  }
  if (const auto count = std::ranges::count_if(contents_.variables, &Variable::is_numeric);
      !contents_.whole && count != 1) {
    if (count == 0) throw InputError(fmt::format("{} holds no numeric array", file_));
    throw InputError(fmt::format("{0} holds {1}; pick one as {0}:NAME", file_, names()));
  }
  Value whole = naming(file_, contents_.whole ? contents_.whole
                                              : std::ranges::find_if(contents_.variables, &Variable::is_numeric)->read);
  if (!name) return whole;
  const auto* matrix = std::get_if<Array>(&whole);
  const auto column =
      matrix != nullptr && matrix->shape().size() == 2 ? find_column(*name, {}, matrix->shape()[1]) : std::nullopt;
  return column ? column_of(*matrix, static_cast<Index>(*column)) : value(*name);
}

Labelled InputFile::labelled(const std::optional<std::string>& name) const {
  const std::string source = file_ + (name ? ":" + *name : "");
  if (contents_.table) {
    Labelled table = naming(source, [&] { return contents_.table(name); });
    for (std::string& remark : table.remarks) remark = fmt::format("{}: {}", file_, remark);
    return table;
  }
  const Value found = untabled(name);
  const auto* array = std::get_if<Array>(&found);
  if (const auto* text = std::get_if<Names>(&found); text != nullptr && use_ == Use::folds) {
    Labelled read{.values = {}, .cells = *text};
    read.values = numbered(*text, read.labels);
    return read;
  }
  if (array == nullptr) throw InputError(source + " is text, not numbers");
  if (array->size() == 0) throw InputError(source + " is an empty array");
  say(remarks_on_file(name));
  require_sound(allows_missing(use_) ? with_entries(*array, missing_entries(*array), 0) : *array, source);
  return {*array};
}

Array InputFile::array(const std::optional<std::string>& name) const {
  const Labelled read = labelled(name);
  say(read.remarks);
  return read.values;
}

Labelled read_labelled(const std::string& source, const ReadOptions& options) {
  const Source parts(source);
  return InputFile(parts, options).labelled(parts.name);
}

Array read_array(const std::string& source, const ReadOptions& options) {
  const Source parts(source);
  return InputFile(parts, options).array(parts.name);
}

}  // namespace unmix::internal
