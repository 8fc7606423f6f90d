/// What is to be chosen, and by which score. This is the only place that decides it.
#pragma once

#include "model/formulation.hpp"
#include "problem/workspace.hpp"

namespace unmix::internal {

namespace tuning {
constexpr Index held_out_rows = 250;  ///< over all folds; the error of the mean error is then under 10%
}  // namespace tuning

struct Plan {
  Rule rule = Rule::evidence;  ///< the score; a discrepancy starts from its choice
  std::string reason{};
  std::vector<std::string> warnings{};
  bool searches_alpha = false;
  bool searches_beta = false;
  /// Whether a part is a signal with structure, such as a picture. Its solves then have no small support to work on.
  bool is_structured = false;
  /// Whether neighbouring rows are held out together, and whether a part then takes some rows for outliers.
  bool holds_out_runs = false;
  bool has_outliers = false;
  bool thins = false;     ///< whether a share of each count is held out, in place of rows
  bool takes_l1 = false;  ///< in place of the model's p
};

/// Throws on options that contradict each other.
void check_selection(const Selection& selection, const Formulation& formulation);

Plan make_plan(const Context& context, const Formulation& formulation, const Selection& selection);

struct Planned {
  Formulation formulation;  ///< with the plan's p
  Plan plan{};              ///< empty if every weight is given
  Workspace workspace{};    ///< what several columns of data share
};
Planned with_plan(const Context& context, Formulation formulation, const Selection& selection);

}  // namespace unmix::internal
