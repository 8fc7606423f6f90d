/// The groups of options that several commands share.
#pragma once

#include <unmix/registry.hpp>
#include <unmix/solve.hpp>

#include "io/results.hpp"
#include "parser.hpp"

namespace unmix::cli {

struct PluginOptions {
  void declare(Command& command);
  /// Warns of each file that was passed over.
  Registry registry() const;

  std::vector<std::string> paths;
};

/// `text` is a matrix file or a SPEC.
Operator open_operator(const Registry& registry, const std::string& text);

struct ModelOptions {
  void declare(Command& command);
  /// Takes from a saved result whatever was not given.
  void complete(const internal::Settings& saved);
  Model model(const Registry& registry) const;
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
};

struct SolverOptions {
  void declare(Command& command);
  /// Warns of options that have no effect.
  Options checked() const;

  Options options;
  bool inner_given = false;
};

struct ReportOptions {
  void declare(Command& command);
  /// Prints the one that was asked for.
  void print(const std::function<std::string()>& as_text, const std::function<std::string()>& as_json) const;

  bool json = false;
  bool quiet = false;
};

}  // namespace unmix::cli
