/// Reading arrays from files of any format. Every error names the file.
#pragma once

#include <filesystem>

#include "io/table_layout.hpp"
#include "io/variable.hpp"

namespace unmix::internal {

/// "FILE" or "FILE:NAME".
struct Source {
  explicit Source(const std::string& text);

  std::filesystem::path file;
  std::optional<std::string> name;
};

struct ReadOptions {
  /// Each applies to one file, or to every table if its path is empty.
  std::vector<std::pair<std::filesystem::path, std::function<void(TableOptions&)>>> overrides{};
  Index expected = 0;
  /// The files that will be written, none of which may be an input.
  std::vector<std::filesystem::path> outputs{};

  /// The same, where so many numbers are needed.
  ReadOptions expecting(Index count) const { return {overrides, count, outputs}; }
};

class InputFile {
 public:
  /// The format is told from the first bytes, and from the extension where those leave it open.
  explicit InputFile(std::filesystem::path file, const ReadOptions& options = {});

  bool has(std::string_view name) const;
  /// Of the whole array; empty if they have none.
  std::vector<std::string> column_names() const;
  Value value(std::string_view name) const;
  /// The list of names in a variable; empty if it is missing or is not one.
  std::vector<std::string> text_list(std::string_view name) const;
  /// The named array, or else the only one. Its values are finite.
  Array array(const std::optional<std::string>& name = std::nullopt) const;

 private:
  std::string names() const;

  std::filesystem::path file_;
  Contents contents_;
};

Array read_array(const std::string& source, const ReadOptions& options = {});

}  // namespace unmix::internal
