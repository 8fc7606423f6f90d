/// Continuation walks the weight on u down from one that keeps u zero. Entries then enter in order of their size, which
/// keeps supports small on the way and, where J is not convex, finds a lower minimum.
#pragma once

#include "core/term.hpp"

namespace unmix::internal {

/// Within 10%, the least multiple of the term's weight at which a step from zero along z stays at zero. It is 1 if the
/// term's own weight does that, or if none does.
inline double quiet_level(const Term& term, const Vector& z, double step) {
  Index top = 0;
  z.reshaped(term.width(), term.entries()).colwise().squaredNorm().maxCoeff(&top);
  const Vector target = term.separable() ? Vector(step * z.segment(top * term.width(), term.width())) : step * z;
  Vector t(target.size());
  const auto quiet = [&](double level) {
    term.separable() ? term.threshold_at(top, target.data(), step * level, t.data())
                     : term.threshold(target, step * level, t);
    return t.isZero(0);
  };
  double low = 1;
  double high = 1e16;
  if (quiet(low) || !quiet(high)) return 1;
  while (high > 1.1 * low) {
    const double middle = std::sqrt(low * high);
    (quiet(middle) ? high : low) = middle;
  }
  return high;
}

/// Whether a separable rule sends a whole interval to zero, as p ≤ 1 does and p > 1 does not.
inline bool makes_zeros(const Term& term) {
  const std::array<double, 2> x{1e-3, 0};
  std::array<double, 2> t{};
  term.threshold_at(0, x.data(), 1e3 / term.weight(), t.data());
  return t[0] == 0;
}

}  // namespace unmix::internal
