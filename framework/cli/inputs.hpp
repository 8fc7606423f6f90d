/// From the command line to T, y and the model.
#pragma once

#include <unmix/solve.hpp>

#include "io/indicators.hpp"
#include "report/text.hpp"
#include "sources.hpp"

namespace unmix::cli {

struct ModelOptions {
  void declare(Command& command, bool with_weights = true);
  /// Takes from a saved result whatever was not given. `result` is its file, beside which the files that it names may
  /// lie.
  void complete(const internal::Settings& saved, const std::filesystem::path& result);
  /// Without the weights on rows and columns, which must be matched with them.
  Model model(const Sources& sources, const Predictors& A, const std::optional<Predictors>& B, const Array& y) const;
  const std::string& basis_of_u() const { return u_basis.empty() ? basis : u_basis; }
  const std::string& basis_of_v() const { return v_basis.empty() ? basis : v_basis; }
  /// As in "p = 1, q = 2".
  std::string description() const;
  /// What a result stores of the model, and the names under which it does.
  internal::Settings settings(const Evaluation& result) const;
  static std::vector<std::string> setting_names();

  std::optional<double> p;
  std::optional<double> q;
  std::optional<double> alpha;
  std::optional<double> beta;
  std::optional<double> epsilon;
  std::string u_penalty;
  std::string v_penalty;
  std::string u_weights;
  std::string data_weights;
  std::string basis;
  std::string v_operator;
  std::string u_basis;
  std::string v_basis;
  std::string groups;
  std::string covariates;
  std::string bounds;
  std::string v_bounds;
  std::string loss;
  bool joint = false;
  bool nonnegative = false;
  bool intercept = false;
  bool standardize = false;
};

/// T, and what goes with its rows in their order. y is NaN in a row that is left out.
struct MatchedRows {
  Predictors predictors;
  Array y;
  Array weights;
  Array folds;
  Names left_out;
  Names remarks;
  std::optional<Predictors> of_v{};  ///< its operator is in the order of T's rows
  Names y_columns{};
  internal::Covariates covariates{};
  Names text_of_y{};  ///< as in Labels
};

/// The last two files may be empty, and `of_v` is a second operator.
MatchedRows read_rows(const Sources& sources, const std::string& map, const std::string& data,
                      const std::string& weights = "", const std::string& folds = "",
                      std::optional<Predictors> of_v = std::nullopt, const ModelOptions& model = {});

struct Inputs {
  Operator T;
  Array y;
  Model model;
  Array fold_labels;
  internal::Axis columns;
  std::optional<internal::Axis> v_columns;  ///< empty where v shares those of u
  std::array<Names, 2> signal_names;        ///< of the columns that each part's basis leads to, if it has one
  internal::Labels labels;
  std::array<internal::Variants, 2> variants;  ///< as in a SavedResult
  Names baselines;
  Names missing_codes;
};

struct InputOptions {
  /// `second` names the argument after OPERATOR.
  void declare(Command& command, const std::string& second = "DATA",
               const std::string& help = "y: a FILE, or FILE:NAME for one column or variable of it",
               bool required = true);
  Sources sources() const { return {plugins.registry(), tables}; }
  /// T alone.
  Predictors predictors() const;
  Inputs read(const std::string& command, const ModelOptions& options, const std::string& folds = "") const;
  /// For a saved result, which an output may replace.
  internal::ReadOptions replaceable(Index expected = 0) const {
    return {tables.overrides, {.expected = expected}, {}, tables.remark};
  }

  std::string map;
  std::string data;
  Names v_names;  ///< the columns of --v-operator to read, if it has them all
  PluginOptions plugins;
  internal::ReadOptions tables;
};

}  // namespace unmix::cli
