/// A file that is written whole or not at all.
#pragma once

#include <filesystem>
#include <string>
#include <vector>

namespace unmix::internal {

class OutputFile {
 public:
  /// Throws now if the file could not be written later, or has none of these extensions.
  OutputFile(std::filesystem::path file, const std::vector<std::string>& extensions);

  const std::filesystem::path& path() const { return file_; }
  /// In lower case, with its dot.
  const std::string& extension() const { return extension_; }
  /// An earlier file stays as it was until the new one is complete on disk.
  void write(std::string_view bytes) const;

 private:
  std::filesystem::path file_;
  std::filesystem::path target_;  // past any link
  std::string extension_;
};

/// Removes the draft of a file that is being written, for a program that must end at once. A signal handler may call
/// it.
void abandon_draft();

}  // namespace unmix::internal
