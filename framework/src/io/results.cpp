#include "io/results.hpp"

#include <fmt/format.h>
#include <unmix/error.hpp>

#include "io/csv.hpp"
#include "io/npy.hpp"
#include "io/npz.hpp"
#include "io/read.hpp"

namespace unmix::internal {
namespace {

Array scalar(double value) { return {{value}, {}}; }

Setting read_setting(const InputFile& file, const std::string& name) {
  const Value value = file.value(name);
  if (const auto* text = std::get_if<std::string>(&value)) return *text;
  const std::vector<double> numbers = std::get<Array>(value).flattened();
  return numbers.size() == 1 ? numbers.front() : std::nan("");
}

}  // namespace

OutputFile result_file(const std::filesystem::path& file) { return {file, {".npz", ".csv"}}; }

void write_result(const OutputFile& file, const SavedResult& result) {
  if (file.extension() == ".csv") return file.write(csv_columns({{"u", result.u}, {"v", result.v}}));
  NamedValues values{{"u", result.u}, {"v", result.v}, {"format_version", scalar(format_version)}};
  for (const auto& [name, setting] : result.settings) {
    const auto* number = std::get_if<double>(&setting);
    values.emplace_back(name, number != nullptr ? Value(scalar(*number)) : Value(std::get<std::string>(setting)));
  }
  file.write(npz_bytes(values));
}

SavedResult read_result(const std::string& source, const std::vector<std::string>& settings) {
  const Source parts(source);
  const InputFile file(parts.file);
  if (parts.name || !file.has("u")) return {file.array(parts.name), {}};
  SavedResult result{file.array("u"), file.has("v") ? file.array("v") : Array()};
  if (!file.has("format_version")) return result;
  if (read_setting(file, "format_version") != Setting(double{format_version})) {
    throw InputError(
        fmt::format("{} has a later format_version than {}: open it with a later unmix", source, format_version));
  }
  for (const std::string& name : settings) {
    if (file.has(name)) result.settings[name] = read_setting(file, name);
  }
  return result;
}

OutputFile array_file(const std::filesystem::path& file) { return {file, {".npy", ".npz", ".csv"}}; }

void write_array(const OutputFile& file, const std::string& name, const Array& array) {
  if (file.extension() == ".csv") return file.write(csv_table(array));
  file.write(file.extension() == ".npy" ? npy_bytes(array) : npz_bytes({{name, array}}));
}

}  // namespace unmix::internal
