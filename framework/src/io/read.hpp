/// Reading arrays from files of any format. Every error names the file.
#pragma once

#include <filesystem>

#include "io/table_options.hpp"
#include "io/variable.hpp"

namespace unmix::internal {

/// "FILE" or "FILE:NAME". In a workbook a sheet may come between the two, or stand for the name.
struct Source {
  explicit Source(const std::string& text);

  bool is_in_the_table_of(const Source& other) const;
  /// On the sheets that are not read.
  Names remarks() const;

  std::filesystem::path file;
  std::string sheet;
  std::optional<std::string> name;
  Names other_sheets;  ///< that hold something, if none was named
};

struct ReadOptions {
  /// Each applies to one file, or to every table if its path is empty.
  std::vector<std::pair<std::filesystem::path, std::function<void(TableOptions&)>>> overrides{};
  TableOptions table{};  ///< what they are applied to
  /// The files that will be written, none of which may be an input.
  std::vector<std::filesystem::path> outputs{};
  /// Gets each remark that is not handed back with what is read. The same may come more than once.
  std::function<void(const std::string&)> remark = nullptr;

  /// The same, where so many numbers are needed.
  ReadOptions expecting(Index count) const {
    ReadOptions options = *this;
    options.table.expected = count;
    return options;
  }
};

/// With the overrides that apply to this file.
TableOptions table_options(const std::filesystem::path& file, const ReadOptions& options);

class InputFile {
 public:
  /// The format is told from the first bytes, and from the extension where those leave it open.
  explicit InputFile(const Source& source, const ReadOptions& options = {});

  bool is_table() const { return contents_.table != nullptr; }
  /// Of the named variable, or else of the only array. Empty unless the format gives one.
  SampleAxis axis(const std::optional<std::string>& name) const;
  Names variable_names() const;
  bool has(std::string_view name) const;
  Value value(std::string_view name) const;
  /// The list of names in a variable; empty if it is missing or is not one.
  Names text_list(std::string_view name) const;
  /// The named variable or column, or else the only array. Its values are finite, or NaN if their use allows it.
  /// The remarks on a table's layout come with it, and those on what else the file holds go to the options.
  Labelled labelled(const std::optional<std::string>& name = std::nullopt) const;
  /// The same, with all its remarks sent to the options.
  Array array(const std::optional<std::string>& name = std::nullopt) const;

 private:
  std::string names() const;
  const Variable* find(const std::optional<std::string>& name) const;
  Names remarks_on_file(const std::optional<std::string>& name) const;
  void say(const Names& remarks) const;
  Value untabled(const std::optional<std::string>& name) const;

  std::string file_;  // with its sheet
  Use use_;
  std::function<void(const std::string&)> remark_;
  Contents contents_;
};

Labelled read_labelled(const std::string& source, const ReadOptions& options = {});
Array read_array(const std::string& source, const ReadOptions& options = {});

}  // namespace unmix::internal
