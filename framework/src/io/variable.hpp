/// What every format reads into and writes from.
#pragma once

#include <unmix/array.hpp>

#include <functional>
#include <optional>
#include <string>
#include <variant>

#include "io/ids.hpp"

namespace unmix::internal {

/// Numbers, the text of a setting, or a list of names.
using Value = std::variant<Array, std::string, std::vector<std::string>>;

/// Where the samples of a spectrum lie.
struct SampleAxis {
  Array values{};
  std::string name{};        ///< or its unit
  bool lies_across = false;  ///< each row of a matrix is a spectrum, and not each column
  Names remarks{};
};

/// One named thing in a file, which is read only when asked for.
struct Variable {
  std::string name;
  std::function<Value()> read;
  bool is_numeric = true;                         ///< as far as is known without reading it
  std::function<Value()> read_as_text = nullptr;  ///< where that differs, as for a table's column
  std::function<SampleAxis()> axis = nullptr;
  std::string alias{};  ///< another name for it, such as its number
  Names remarks{};
};

/// Numbers, with what a table says about them.
struct Labelled {
  Array values;
  Names columns{};             ///< their names, if they have any
  Ids ids{};                   ///< of the rows
  std::string possible_ids{};  ///< with no ids, the name of a column that was not read and could hold them
  Names commented{};           ///< the ids that open comments in the shape of a row
  Names remarks{};             ///< on what was passed over or guessed
  Names labels{};              ///< where its values number some text: the text of 0, 1 and so on
  Names cells{};               ///< of one column that may be text, as they are written
};

/// Of a vector, which may be a column beside its names or a row under them, or of the rows of several columns.
inline Ids names_of_entries(const Labelled& vector) {
  const Index rows = std::ssize(vector.ids.keys);
  if (rows == vector.values.size() || (rows > 1 && rows == vector.values.shape()[0])) return vector.ids;
  return std::ssize(vector.columns) == vector.values.size() && vector.values.size() > 1 ? Ids{vector.columns} : Ids();
}

struct Contents {
  std::vector<Variable> variables;
  /// The file as one array, if it can be that and is no table.
  std::function<Value()> whole = nullptr;
  /// A table, or the one column of it that a user names. Its named columns are its variables too.
  std::function<Labelled(const std::optional<std::string>& column)> table = nullptr;
  std::function<SampleAxis()> axis = nullptr;  ///< this and the next are of `whole`
  Names remarks{};

  /// Makes the first variable the whole, as suits a file of images.
  void prefer_first() {
    whole = variables.front().read;
    axis = variables.front().axis;
    remarks = variables.front().remarks;
    if (variables.size() == 1) return;
    Names names;
    for (const Variable& variable : variables) names.push_back(variable.name);
    remarks.push_back("it holds the images " + listed(names) + ", and the first is read; FILE:NAME picks another");
  }
};

using NamedValues = std::vector<std::pair<std::string, Value>>;

}  // namespace unmix::internal
