/// The evidence of one support as β changes. That costs much less than a path, and shows where one is worth walking.
#pragma once

#include "select/search.hpp"

namespace unmix::internal {

struct Rescoring {
  /// Whether the score is the evidence, and α and a quadratic β are both free.
  bool applies() const;
  /// Without a factor of K, its determinant is only an estimate, so it takes a clear gain to move β.
  double least_gain() const;
  /// The scores of the point's support, from a β at which it has this one, down to `least`.
  Profile scores(const Point& point, double beta, double score, double least) const;

  const Context& context;
  const Scoring& scoring;
  const Axes& axes;
};

}  // namespace unmix::internal
