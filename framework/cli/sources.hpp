/// From the files and SPECs on a command line to operators, penalties and arrays.
#pragma once

#include <unmix/registry.hpp>

#include "io/matching.hpp"
#include "io/results.hpp"
#include "parser.hpp"

namespace unmix::cli {

using internal::Names;

struct PluginOptions {
  void declare(Command& command);
  /// Warns of each file that was passed over.
  Registry registry() const;

  std::vector<std::string> paths;
};

void declare_tables(Command& command, internal::ReadOptions& tables);

/// T, with what a table says about it.
struct Predictors {
  Operator T;
  internal::Axis rows;
  internal::Axis columns;
  Names commented{};  ///< as in Labelled
  Names remarks{};
  bool is_headless_table = false;
};

struct Sources {
  /// `text` is a matrix file or a SPEC. The columns of a table that the sources in `others` pick are left out.
  Predictors open_predictors(const std::string& text, const Names& others = {}) const;
  /// A basis that is given no shape takes this one.
  Operator open_basis(const std::string& spec, const Shape& shape) const;
  Penalty open_penalty(const std::string& spec) const;
  /// Throws if the options name a column that none of the tables read so far has.
  void require_named_columns() const;

  Registry registry;
  internal::ReadOptions tables;
};

/// Prints each remark once.
void warn_of(const Names& remarks);

/// Puts every array of a result that names its entries in the order of T's columns.
internal::SavedResult in_order_of(const internal::Axis& columns, internal::SavedResult saved,
                                  const std::string& source);

}  // namespace unmix::cli
