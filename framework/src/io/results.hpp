/// The files that unmix saves.
#pragma once

#include <map>

#include "io/output_file.hpp"
#include "io/variable.hpp"

namespace unmix::internal {

/// Stored as `format_version` in every result and JSON report. A CSV result has no room for it, and is known by its
/// header.
constexpr int format_version = 1;

using Setting = std::variant<double, std::string>;
using Settings = std::map<std::string, Setting>;

struct SavedResult {
  Array u;
  Array v;  ///< empty if the file has none
  Settings settings{};
};

OutputFile result_file(const std::filesystem::path& file);
void write_result(const OutputFile& file, const SavedResult& result);
/// A file with `u` and perhaps `v`, or one array that is u. It reads those of the named settings that are there.
SavedResult read_result(const std::string& source, const std::vector<std::string>& settings = {});

OutputFile array_file(const std::filesystem::path& file);
/// `name` is for formats that need one.
void write_array(const OutputFile& file, const std::string& name, const Array& array);

}  // namespace unmix::internal
