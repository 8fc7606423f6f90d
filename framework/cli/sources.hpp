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

Shape shape_of_data(const std::string& file, internal::ReadOptions options);

/// T, with what a table says about it.
struct Predictors {
  Operator T;
  internal::Axis rows;
  internal::Axis columns;
  Names commented{};  ///< as in Labelled
  Names remarks{};
  bool is_headless_table = false;
  Array matrix{};                                          ///< if it came from a file
  std::shared_ptr<const internal::Genotypes> genotypes{};  ///< if the file is PLINK's

  const internal::People* people() const { return genotypes ? &genotypes->people : nullptr; }

  /// The identity has an entry for each row, so both go by the ids of the rows that it is set beside.
  void adopt_ids(const internal::Ids& ids) {
    if (T.name() == "identity" && std::ssize(ids.keys) == rows.size) rows.ids = ids, columns.ids = {ids.keys};
  }
};

struct Sources {
  /// `text` is a matrix file or a SPEC. The columns of a table that the sources in `others` pick are left out. The
  /// first of those is the data, whose shape a SPEC may take.
  Predictors open_predictors(const std::string& text, const Names& others = {}, bool is_T = true) const;
  /// A SPEC that is given no shape takes that of T's domain. The rows of a table are matched with T's columns.
  Operator open_basis(const std::string& spec, const Predictors& T) const;
  Penalty open_penalty(const std::string& spec, const Operator& of_part) const;
  /// Throws if the options name a column that none of the tables read so far has.
  void require_named_columns() const;

  Registry registry;
  internal::ReadOptions tables;
  Shape data_shape{};  ///< where the data are no file
};

/// Prints each remark that has not been printed yet.
void warn_of(const Names& remarks);

/// Puts every array of a result that names its entries in the order of T's columns. `v_columns` are
/// those of v, if it has its own.
internal::SavedResult in_order_of(const internal::Axis& columns, const std::optional<internal::Axis>& v_columns,
                                  internal::SavedResult saved, const std::string& source);

}  // namespace unmix::cli
