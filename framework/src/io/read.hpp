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

  /// The same, where so many numbers are needed.
  ReadOptions expecting(Index count) const { return {overrides, count}; }
};

class InputFile {
 public:
  /// The format is told from the first bytes, whatever the file's name.
  explicit InputFile(std::filesystem::path file, const ReadOptions& options = {});

  bool has(std::string_view name) const;
  /// Of the whole array; empty if they have none.
  std::vector<std::string> column_names() const;
  Value value(std::string_view name) const;
  /// The named array, or else the only one. Its values are finite.
  Array array(const std::optional<std::string>& name = std::nullopt) const;

 private:
  std::string names() const;

  std::filesystem::path file_;
  Contents contents_;
};

Array read_array(const std::string& source, const ReadOptions& options = {});

}  // namespace unmix::internal
