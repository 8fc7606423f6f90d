/// Continuation walks the weight on u down from one that keeps u zero. Entries then enter in order of their size, which
/// keeps supports small on the way and, where J is not convex, finds a lower minimum.
#pragma once

#include "core/parallel.hpp"
#include "core/term.hpp"

namespace unmix::internal {

/// Within 10%, the least multiple of the term's weight at which the threshold of reach·z moves only what is
/// unpenalised. It is 1 if the term's own weight does that, or if none does.
inline double quiet_level(const Term& term, const Vector& z, double reach, double step) {
  Vector target;
  assign(target, reach * z);
  Vector t;
  const auto moved = [&](double level) {
    term.threshold(target, step * level, t);
    return sum_chunks(t.size(),
                      [&](Index first, Index count) { return (t.segment(first, count).array() != 0).count(); });
  };
  double low = 1;
  double high = 1e16;
  const Index fewest = moved(high);
  if (moved(low) <= fewest) return 1;
  while (high > 1.1 * low) {
    const double middle = std::min(std::sqrt(low * high), 30 * low);
    (moved(middle) <= fewest ? high : low) = middle;
  }
  return high;
}

/// Whether the rule sends a whole interval to zero, as p ≤ 1 does and p > 1 does not.
inline bool makes_zeros(const Term& term) {
  if (term.weight() == 0) return false;
  Vector t;
  std::array<double, 2> x{1e-3, 0};
  std::array<double, 2> first{1, 0};
  if (term.separable()) term.threshold_at(0, x.data(), 1e3 / term.weight(), first.data());
  if (first[0] == 0) return true;
  term.threshold(Vector::Constant(term.entries() * term.width(), 1e-3), 1e9 / term.weight(), t);
  return (t.array() == 0).any();
}

}  // namespace unmix::internal
