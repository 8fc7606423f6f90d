#include "io/results.hpp"

#include <fmt/format.h>

#include "core/arrays.hpp"
#include "core/text.hpp"
#include "io/csv.hpp"
#include "io/mat.hpp"
#include "io/npy.hpp"
#include "io/npz.hpp"
#include "io/pictures.hpp"

namespace unmix::internal {
namespace {

constexpr std::array saved_arrays{std::pair{"u", &SavedResult::u},
                                  std::pair{"v", &SavedResult::v},
                                  std::pair{"u_signal", &SavedResult::u_signal},
                                  std::pair{"v_signal", &SavedResult::v_signal},
                                  std::pair{"u_penalized", &SavedResult::u_penalized},
                                  std::pair{"v_penalized", &SavedResult::v_penalized},
                                  std::pair{"intercept", &SavedResult::intercept},
                                  std::pair{"covariates", &SavedResult::covariates},
                                  std::pair{"probability", &SavedResult::probability},
                                  std::pair{"mean_u", &SavedResult::mean_u},
                                  std::pair{"mean_v", &SavedResult::mean_v},
                                  std::pair{"mean_intercept", &SavedResult::mean_intercept},
                                  std::pair{"mean_covariates", &SavedResult::mean_covariates}};

constexpr std::array signal_name_keys{"u_signal_name", "v_signal_name"};
constexpr std::array weight_keys{"alpha", "beta"};

Array scalar(double value) { return {{value}, {}}; }

Setting read_setting(const InputFile& file, const std::string& name) {
  const Value value = file.value(name);
  if (const auto* text = std::get_if<std::string>(&value)) return *text;
  const auto* array = std::get_if<Array>(&value);
  const std::vector<double> numbers = array != nullptr ? array->flattened() : std::vector<double>();
  return numbers.size() == 1 ? numbers.front() : std::nan("");
}

/// In a table, the shorter of u and v ends in empty cells.
Array read_column(const InputFile& file, const Source& source, ReadOptions options, const std::string& name) {
  try {
    return file.array(name);
  } catch (const InputError&) {
    if (!file.is_table()) throw;
    options.table.use = Use::padded;
    const Array padded = InputFile(source, options).array(name);
    const std::vector<Index> missing = missing_entries(padded);
    if (missing.empty() || missing[0] == 0 || missing[0] + std::ssize(missing) != padded.size()) throw;
    std::vector<double> values = padded.flattened();
    values.resize(values.size() / padded.size() * missing[0]);
    return {std::move(values), {missing[0]}, padded.is_complex()};
  }
}

std::string variant_key(const char* key, int part) { return (part == 0 ? "" : "v_") + std::string(key); }

Variants read_variants(const InputFile& file, const Source& source, const ReadOptions& options, int part) {
  const auto numbers = [&](const char* key) {
    const std::string name = variant_key(key, part);
    return file.has(name) ? read_column(file, source, options, name).flattened() : std::vector<double>();
  };
  const auto text = [&](const char* key) { return file.text_list(variant_key(key, part)); };
  return {{}, text("chromosome"), numbers("position"), text("allele"), text("other_allele"), numbers("mean_genotype")};
}

/// A table holds the columns of an array side by side, as u_1, u_2 and so on.
std::string column_name(const std::string& name, Index k) { return fmt::format("{}_{}", name, k + 1); }

bool has_column_sets(const InputFile& file) {
  return file.is_table() && !file.has("u") && file.has("u_1") && file.has("u_2") && file.has("v_1");
}

Array read_column_set(const InputFile& file, const Source& source, const ReadOptions& options,
                      const std::string& name) {
  std::vector<Array> columns;
  while (file.has(column_name(name, std::ssize(columns))))
    columns.push_back(read_column(file, source, options, column_name(name, std::ssize(columns))));
  if (std::ranges::any_of(columns, [&](const Array& column) { return column.size() != columns[0].size(); }))
    throw InputError(fmt::format("the columns of {} in {} differ in length", name, source.file.string()));
  return columns.empty() ? Array() : stacked(columns);
}

/// In a table, a list ends in empty cells if another column is longer.
Names names_for(const InputFile& file, const char* key, Index count) {
  Names names = file.text_list(key);
  if (file.is_table() && std::ssize(names) > count) names.resize(count);
  return names;
}

bool is_of_v(std::string_view array) { return array.starts_with('v') || array == "mean_v"; }

/// The list that names the entries of one array of a result, or null.
const char* name_key(const InputFile& file, std::string_view array) {
  if (array == "u_signal" || array == "v_signal") return signal_name_keys[is_of_v(array) ? 1 : 0];
  if (array == "u" || array == "u_penalized" || array == "mean_u") return "name";
  if (array != "v" && array != "v_penalized" && array != "mean_v") return nullptr;
  return file.has("v_name") || file.has("v_operator") || file.has("v_signal") ? "v_name" : "name";
}

void write_values(const OutputFile& file, NamedValues values, int version = format_version) {
  const bool is_table = file.extension() == ".csv";
  if (!is_table || version > format_version) values.emplace_back("format_version", scalar(version));
  if (is_table) return file.write(csv_columns(values));
  file.write(file.extension() == ".mat" ? mat_bytes(values) : npz_bytes(values));
}

std::string image_part(const std::string& name) {
  const std::size_t colon = name.rfind(':');
  if (colon == std::string::npos || !is_picture(lower_case(std::filesystem::path(name.substr(0, colon)).extension())))
    return "";
  std::string part = name.substr(colon + 1);
  if (part == "u" || part == "v" || part == "sum") return part;
  throw InputError(fmt::format("the part of an image is '{}', but must be u, v or sum", excerpt(part)));
}

}  // namespace

ResultFile::ResultFile(const std::string& name)
    : part_(image_part(name)),
      file_(name.substr(0, name.size() - (part_.empty() ? 0 : part_.size() + 1)),
            with_pictures({".npz", ".mat", ".csv"})) {}

bool ResultFile::is_picture() const { return internal::is_picture(file_.extension()); }

void ResultFile::require_fit(const Shape& of_u, const Shape& of_v, const Shape& of_sum) const {
  if (is_picture()) require_picture_shape(file_.extension(), part_ == "v" ? of_v : part_ == "sum" ? of_sum : of_u);
  if (file_.extension() == ".mat" && std::max(entry_count(of_u), entry_count(of_v)) > 1 << 26)
    throw InputError("a .mat result holds at most 2^26 entries; write .npz instead");
}

void ResultFile::write(const SavedResult& result) const {
  if (is_picture()) {
    if (part_ == "sum" && result.settings.contains("v_operator") && !result.fits.empty())  // they meet only as measured
      return file_.write(picture_bytes(
          file_.extension(), sum_of(std::get<Array>(result.fits[0].second), std::get<Array>(result.fits[1].second))));
    const Array& u = result.u_signal.size() > 0 ? result.u_signal : result.u;
    const Array& v = result.v_signal.size() > 0 ? result.v_signal : result.v;
    return file_.write(picture_bytes(file_.extension(), part_ == "v" ? v : part_ == "sum" ? sum_of(u, v) : u));
  }
  const bool is_table = file_.extension() == ".csv";
  NamedValues values;
  if (!result.names.empty()) values.emplace_back("name", result.names);
  const auto add_text = [&](const std::string& key, const Names& list) {
    if (!list.empty()) values.emplace_back(key, list);
  };
  const auto add_numbers = [&](const std::string& key, const std::vector<double>& list) {
    if (!list.empty()) values.emplace_back(key, Array(list, {std::ssize(list)}));
  };
  const auto add_places = [&](int part) {
    add_text(variant_key("chromosome", part), result.variants[part].chromosomes);
    add_numbers(variant_key("position", part), result.variants[part].positions);
    add_text(variant_key("allele", part), result.variants[part].alleles);
  };
  add_places(0);
  for (const auto& [name, member] : saved_arrays) {
    const Array& array = result.*member;
    if (array.size() == 0) continue;
    const Array filled = is_table && member == &SavedResult::intercept
                             ? sum_of(Array(std::vector<double>(result.u.size()), result.u.shape()), array)
                             : array;
    const std::vector<Array> columns = columns_of(filled, is_table ? result.columns : 1);
    for (Index k = 0; k < std::ssize(columns); ++k)
      values.emplace_back(columns.size() > 1 ? column_name(name, k) : name, columns[k]);
  }
  add_text("covariate_name", result.covariate_names);
  // These come last, so that the other columns of a table keep their places.
  const auto is_level = [](const std::string& name) { return name.find('=') != std::string::npos; };
  if (result.baselines && result.intercept.size() > 0 && std::ranges::any_of(result.covariate_names, is_level))
    add_text("covariate_baseline", result.baselines->empty() ? Names{""} : *result.baselines);
  add_text("covariate_missing", result.missing_codes);
  add_places(1);
  for (const int part : {0, 1}) {
    add_text(variant_key("other_allele", part), result.variants[part].other_alleles);
    add_numbers(variant_key("mean_genotype", part), result.variants[part].means);
  }
  add_text("v_name", result.v_names);
  for (const int k : {0, 1}) {
    add_text(signal_name_keys[k], result.signal_names[k]);
    if (!is_table && result.weights[k].size() > 0) values.emplace_back(weight_keys[k], result.weights[k]);
  }
  add_text("class", result.classes);
  const auto loss = result.settings.find("loss");
  if (is_table && loss != result.settings.end()) add_text("loss", {std::get<std::string>(loss->second)});
  if (!is_table) values.insert(values.end(), result.fits.begin(), result.fits.end());
  for (const auto& [name, setting] : is_table ? Settings() : result.settings) {
    const auto* number = std::get_if<double>(&setting);
    values.emplace_back(name, number != nullptr ? Value(scalar(*number)) : Value(std::get<std::string>(setting)));
  }
  write_values(file_, std::move(values), loss != result.settings.end() ? format_version_with_loss : format_version);
}

SavedResult read_result(const std::string& source, const ReadOptions& options,
                        const std::vector<std::string>& settings) {
  const Source parts(source);
  const InputFile file(parts, options);
  const bool has_sets = has_column_sets(file);
  if (parts.name && file.has("u") && file.has("v") && file.has(*parts.name) && name_key(file, *parts.name) != nullptr) {
    SavedResult one{.u = read_column(file, parts, options, *parts.name)};
    const char* key = name_key(file, *parts.name);
    one.names = names_for(file, key, one.u.size());
    one.variants[0] = read_variants(file, parts, options, is_of_v(*parts.name) && file.has("v_allele") ? 1 : 0);
    if (!one.names.empty()) return one;
  }
  if (parts.name || !(file.has("u") || has_sets)) {
    const Labelled plain = file.labelled(parts.name);
    if (options.remark) std::ranges::for_each(plain.remarks, options.remark);
    return {.u = plain.values, .names = names_of_entries(plain).keys};
  }
  const bool is_versioned = file.has("format_version") && !file.is_table();
  const Setting version = is_versioned ? read_setting(file, "format_version")
                          : file.has("format_version")
                              ? read_column(file, parts, options, "format_version").flattened()[0]
                              : 0.0;
  if (version > Setting(double{format_version_with_loss})) {
    throw InputError(fmt::format("{} has a later format_version than {}: open it with a later unmix", source,
                                 format_version_with_loss));
  }
  SavedResult result;
  for (const auto& [name, member] : saved_arrays) {
    if (file.has(name)) result.*member = read_column(file, parts, options, name);
    if (has_sets) result.*member = read_column_set(file, parts, options, name);
  }
  const Index width = has_sets ? result.u.shape().back() : 1;
  result.names = names_for(file, "name", result.u.size() / width);
  result.v_names = names_for(file, "v_name", result.v.size() / width);
  result.signal_names = {names_for(file, signal_name_keys[0], result.u_signal.size() / width),
                         names_for(file, signal_name_keys[1], result.v_signal.size() / width)};
  for (const int part : {0, 1}) result.variants[part] = read_variants(file, parts, options, part);
  result.covariate_names = file.text_list("covariate_name");
  std::erase(result.covariate_names, "");
  std::erase(result.missing_codes = file.text_list("covariate_missing"), "");
  // Without an intercept every level has a coefficient.
  if (file.has("covariate_baseline") || result.intercept.size() == 0)
    std::erase(result.baselines.emplace(file.text_list("covariate_baseline")), "");
  if (result.intercept.size() > 1 && (file.is_table() || !is_versioned)) {
    const bool is_complex = result.intercept.is_complex();
    const std::vector<double> column = result.intercept.flattened();
    result.intercept = Array({column.begin(), column.begin() + width * (is_complex ? 2 : 1)},
                             has_sets ? Shape{width} : Shape(), is_complex);
  }
  for (const std::string& name : settings) {
    if (is_versioned && file.has(name)) result.settings[name] = read_setting(file, name);
  }
  if (file.is_table() && version != Setting(0.0) && file.has("loss"))
    result.settings["loss"] = file.text_list("loss").at(0);
  result.classes = names_for(file, "class", 2);
  for (const int k : {0, 1}) {
    const Value value = result.settings.contains(weight_keys[k]) ? file.value(weight_keys[k]) : Value();
    if (const auto* each = std::get_if<Array>(&value); each != nullptr && each->size() > 1) {
      result.weights[k] = *each;
      result.settings.erase(weight_keys[k]);
    }
  }
  if (result.intercept.size() > 1)
    result.intercept = Array(result.intercept.flattened(), {result.intercept.size()}, result.intercept.is_complex());
  return result;
}

Names saved_names(const std::string& source, const ReadOptions& options) {
  try {
    const Source parts(source);
    if (lower_case(parts.file.extension()) == ".npy") return {};
    const InputFile file(parts, options);
    const char* key = name_key(file, parts.name.value_or(file.has(signal_name_keys[0]) ? "u_signal" : "u"));
    Names names = key != nullptr && (file.has("u") || has_column_sets(file)) ? file.text_list(key) : Names();
    while (!names.empty() && names.back().empty()) names.pop_back();
    return names;
  } catch (const InputError&) {
    return {};  // reading it in earnest names the fault, if there is one once its size is known
  }
}

OutputFile array_file(const std::filesystem::path& file) {
  return {file, with_pictures({".npy", ".npz", ".mat", ".csv"})};
}

void write_array(const OutputFile& file, const std::string& name, const Array& array, const Ids& ids) {
  const std::string& extension = file.extension();
  const NamedValues values =
      ids.keys.empty() ? NamedValues{{name, array}} : NamedValues{{name, array}, {"id", ids.keys}};
  file.write(extension == ".csv"     ? (ids.keys.empty() ? csv_table(array) : csv_with_ids(ids, name, array))
             : is_picture(extension) ? picture_bytes(extension, array)
             : extension == ".npy"   ? npy_bytes(array)
             : extension == ".mat"   ? mat_bytes(values)
                                     : npz_bytes(values));
}

OutputFile table_file(const std::filesystem::path& file) { return {file, {".csv", ".npz", ".mat"}}; }

void write_table(const OutputFile& file, const Columns& table, const NamedValues& more) {
  NamedValues values;
  for (const auto& [name, cells] : table) {
    std::vector<double> numbers;
    std::vector<std::string> words;
    for (const Setting& cell : cells)
      cell.index() == 0 ? numbers.push_back(std::get<double>(cell)) : words.push_back(std::get<std::string>(cell));
    values.emplace_back(name, words.empty() ? Value(Array(numbers, {std::ssize(numbers)})) : Value(words));
  }
  values.insert(values.end(), more.begin(), more.end());
  write_values(file, std::move(values));
}

}  // namespace unmix::internal
