/// Solving on a grid of weights.
#pragma once

#include <unmix/solve.hpp>

namespace unmix {

struct SweepRow : Solution {
  std::optional<double> score{};  ///< as in Candidate; empty where the rule cannot score the point
  std::optional<double> ae{};     ///< ‖u − truth‖
  std::optional<Index> sd{};      ///< entries that are zero in just one of u and the truth
};

struct Grid {
  /// An empty list is the model's own weight if it has one, and is otherwise scaled to the problem.
  std::vector<double> alphas{};
  std::vector<double> betas{};  ///< the same for β
  Array truth{};                ///< the true u, if it is known
  bool keep_solutions = false;  ///< otherwise the rows' arrays are empty
  /// Called by one thread at a time. Return false to interrupt.
  std::function<bool(Index done, Index total)> progress{};
};

struct Sweep {
  Status status = Status::converged;  ///< otherwise what stopped the sweep, or the first row that fell short
  std::vector<SweepRow> rows{};       ///< the finished ones, by rising β and then rising α
  Rule rule = Rule::evidence;         ///< behind the scores
  std::optional<Index> best{};        ///< the row of least score
  double seconds = 0;                 ///< that the whole sweep took
};

/// The rows do not depend on the number of threads. With Method::alternating each starts from zero, as in the paper.
Sweep sweep(const Operator& T, const Array& y, const Model& model, const Grid& grid = {}, const Options& options = {});

}  // namespace unmix
