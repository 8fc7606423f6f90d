/// Bounds on the entries of a real part.
#pragma once

#include <unmix/model.hpp>

#include "core/groups.hpp"

namespace unmix::internal {

/// A user's bounds in the engine's units.
struct Box : Bounds {
  bool is_bounded() const { return low > -infinity || high < infinity; }
  Bounds at(Index place) const {
    if (scales.size() == 0) return {low, high};
    return scales[place] > 0 ? Bounds{low / scales[place], high / scales[place]} : Bounds{0, 0};
  }
  double clipped(Index place, double value) const { return std::clamp(value, at(place).low, at(place).high); }
  void clip(Eigen::Ref<Vector> x) const {
    for (Index i = 0; is_bounded() && i < x.size(); ++i) x[i] = clipped(i, x[i]);
  }
  bool holds(const Vector& x) const {
    for (Index i = 0; is_bounded() && i < x.size(); ++i) {
      if (x[i] != clipped(i, x[i])) return false;
    }
    return true;
  }

  Vector scales{};  ///< from each unknown to the user's, or empty if they are the same
};

/// R on the norms of these groups inside the box, and infinity outside it. It is shown the entries. It is empty where
/// R's own threshold does not give the new one.
std::optional<Penalty> bounded(const Penalty& inner, const Groups& groups, const Box& box);

}  // namespace unmix::internal
