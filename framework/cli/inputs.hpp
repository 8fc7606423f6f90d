/// From the command line to T, y and the model.
#pragma once

#include <unmix/registry.hpp>
#include <unmix/solve.hpp>

#include "io/results.hpp"
#include "parser.hpp"
#include "report/text.hpp"

namespace unmix::cli {

struct PluginOptions {
  void declare(Command& command);
  /// Warns of each file that was passed over.
  Registry registry() const;

  std::vector<std::string> paths;
};

/// What reads the files and SPECs of one command.
struct Sources {
  /// `text` is a matrix file or a SPEC. A table's header goes to `names`, and those of its columns that the sources in
  /// `others` pick are left out.
  Operator open_operator(const std::string& text, std::vector<std::string>* names = nullptr,
                         const std::vector<std::string>& others = {}) const;
  /// A basis that is given no shape takes this one.
  Operator open_basis(const std::string& spec, const Shape& shape) const;
  Penalty open_penalty(const std::string& spec) const;

  Registry registry;
  internal::ReadOptions tables;
};

struct ModelOptions {
  void declare(Command& command, bool with_weights = true);
  /// Takes from a saved result whatever was not given.
  void complete(const internal::Settings& saved);
  Model model(const Sources& sources, const Operator& T) const;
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
  bool nonnegative = false;
  bool intercept = false;
  bool standardize = false;
};

struct Inputs {
  Operator T;
  Array y;
  Model model;
  internal::Labels labels;
};

struct InputOptions {
  /// `second` names the argument after OPERATOR.
  void declare(Command& command, const std::string& second = "DATA", const std::string& help = "y: FILE or FILE:NAME",
               bool required = true);
  Sources sources() const { return {plugins.registry(), tables}; }
  Inputs read(const std::string& command, const ModelOptions& model, const std::string& folds = "") const;
  /// For a saved result, which an output may replace.
  internal::ReadOptions replaceable(Index expected = 0) const { return {tables.overrides, expected}; }

  std::string map;
  std::string data;
  PluginOptions plugins;
  internal::ReadOptions tables;
};

}  // namespace unmix::cli
