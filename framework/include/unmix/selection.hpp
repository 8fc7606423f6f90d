/// Choosing the weights that a model leaves out.
#pragma once

#include <unmix/array.hpp>

#include <optional>
#include <string>
#include <string_view>

namespace unmix {

enum class Rule {
  evidence,     ///< aims at the support
  cv,           ///< aims at prediction, by holding measurements out
  discrepancy,  ///< matches the residual to `noise`
  gcv           ///< aims at prediction, by generalised cross-validation
};
std::string_view to_string(Rule rule);

struct Selection {
  std::optional<Rule> rule{};           ///< if it is empty, the one that suits the problem
  std::optional<double> noise{};        ///< the expected ‖T(u + v) − y‖; beside `support_size`, the most allowed
  std::optional<Index> support_size{};  ///< the number of spikes
  Index folds = 5;                      ///< how many parts cross-validation splits the rows into
  Array fold_labels{};                  ///< a number for each measurement, in place of random folds
  std::uint64_t seed = 1;               ///< picks the random folds
  /// Lets p = 1 take the place of the model's p for a picture in a basis, or beside a penalty on shape. The command
  /// line and Python set it unless p is given.
  bool may_choose_p = false;
};

/// A pair of weights that was tried.
struct Candidate {
  double alpha = 0;              ///< the weight on u's penalty
  std::optional<double> beta{};  ///< that on v's; empty with one penalty
  Index support_size = 0;        ///< of the u that they gave
  double score = 0;              ///< lower is better: −2 log evidence, or a mean squared error of prediction
};

/// How the weights were chosen.
struct Choice {
  Rule rule = Rule::evidence;           ///< the one that was used, which may be a fallback
  std::string explanation{};            ///< why the problem got that rule
  std::vector<std::string> warnings{};  ///< reasons to doubt the choice
  std::vector<Candidate> candidates{};  ///< all that were tried
  std::optional<double> p{};            ///< if it is not the model's
};

}  // namespace unmix
