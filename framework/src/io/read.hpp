/// Reading arrays from files of any format. Every error names the file.
#pragma once

#include <filesystem>

#include "io/variable.hpp"

namespace unmix::internal {

/// "FILE" or "FILE:NAME".
struct Source {
  explicit Source(const std::string& text);

  std::filesystem::path file;
  std::optional<std::string> name;
};

class InputFile {
 public:
  /// The format is told from the first bytes, whatever the file's name.
  explicit InputFile(std::filesystem::path file);

  bool has(std::string_view name) const;
  Value value(std::string_view name) const;
  /// The named array, or else the only one. Its values are finite.
  Array array(const std::optional<std::string>& name = std::nullopt) const;

 private:
  std::string names() const;

  std::filesystem::path file_;
  Contents contents_;
};

Array read_array(const std::string& source);

}  // namespace unmix::internal
