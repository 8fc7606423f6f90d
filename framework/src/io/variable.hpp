/// What every format reads into and writes from.
#pragma once

#include <unmix/array.hpp>

#include <functional>
#include <optional>
#include <string>
#include <variant>

namespace unmix::internal {

/// Numbers, the text of a setting, or a list of names.
using Value = std::variant<Array, std::string, std::vector<std::string>>;

/// One named thing in a file, which is read only when asked for.
struct Variable {
  std::string name;
  std::function<Value()> read;
  bool is_numeric = true;                         ///< as far as is known without reading it
  std::function<Value()> read_as_text = nullptr;  ///< where that differs, as for a table's column
};

struct Contents {
  std::vector<Variable> variables;
  /// The file as one array, if it can be that. A table's columns are its variables.
  std::function<Value()> whole = nullptr;
  /// Of the columns of `whole`, if they have any.
  std::function<std::vector<std::string>()> column_names = nullptr;
};

using NamedValues = std::vector<std::pair<std::string, Value>>;

}  // namespace unmix::internal
