/// Walking one path down from its top, and keeping the point that scores best.
#pragma once

#include "select/evidence.hpp"
#include "select/folds.hpp"

namespace unmix::internal {

/// Two neighbouring positions on a path, with the point at the higher.
struct Interval {
  double high;
  double low;
  Point start;
};

struct Found {
  Candidate at{.score = infinity};
  std::optional<Problem> problem{};  ///< at those weights, with what it has factored; empty if nothing was tried
  Point point{};                     ///< a start; after cross-validation, a fold's and only if it stopped
  std::vector<Candidate> tried{};
  std::vector<Interval> near_best{};  ///< those on either side of it in which several unknowns came in
  bool is_last_alpha = false;         ///< whether its path ended with the score still falling
  bool is_least_beta = false;         ///< whether no lower β was scored
  bool alpha_is_idle = false;         ///< whether α makes no difference
};

/// A support of the wanted size comes first, then a smaller one. Of equal scores, `a` wins.
bool is_better(const Candidate& a, const Candidate& b, std::optional<Index> wanted_size);

/// Its steps are the same for a problem of any size.
struct EvidenceWalk {
  /// Solves and scores at one position. Returns the size of u's support.
  Index visit(double position, bool may_tie = true);
  void walk_down_from(double top);
  /// Visits more positions near the best.
  void refine();

  Path& path;
  Evidence& evidence;
  std::function<void(double position)> solve_at;  ///< the position is α, unless both weights move
  Index degrees;
  std::optional<Index> wanted_size;
  Found& found;
};

/// `steps` values of α from `top` down, at the problem's own β.
void walk_by_folds(const Context& context, const Folds& folds, const Problem& problem, Index degrees, double top,
                   Index steps, Found& found);

}  // namespace unmix::internal
