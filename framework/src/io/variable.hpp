/// What every format reads into and writes from.
#pragma once

#include <unmix/array.hpp>

#include <functional>
#include <string>
#include <variant>

namespace unmix::internal {

/// Numbers, or the text of a setting.
using Value = std::variant<Array, std::string>;

/// One named thing in a file, which is read only when asked for.
struct Variable {
  std::string name;
  std::function<Value()> read;
};

struct Contents {
  std::vector<Variable> variables;
  /// The file as one array, if it can be that. A table's columns are its variables.
  std::function<Value()> whole = nullptr;
};

using NamedValues = std::vector<std::pair<std::string, Value>>;

}  // namespace unmix::internal
