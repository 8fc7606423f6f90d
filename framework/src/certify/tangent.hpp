/// The convex penalty that touches a separable one at a point.
#pragma once

#include "certify/local_model.hpp"

namespace unmix::internal {

/// For each entry, a slope below zero and one above.
using SideSlopes = Eigen::Array2Xd;

/// Σ 2·slopeⱼ·|tⱼ|, with a slope for each side of zero. An infinite one keeps an entry from that side.
struct Tangent {
  static constexpr bool convex = true;
  static constexpr bool separable = true;
  std::shared_ptr<const SideSlopes> slopes;
  bool mirrored;

  bool symmetric() const { return mirrored; }
  double slope(Entries x, std::size_t i) const { return (*slopes)(x[i] < 0 ? 0 : 1, x.index(i)); }

  double value(Entries x) const {
    double sum = 0;
    for (std::size_t i = 0; i < x.size(); ++i) sum += x[i] == 0 ? 0 : 2 * slope(x, i) * std::abs(x[i]);
    return sum;
  }

  void threshold(Entries x, double weight, Output t) const {
    for (std::size_t i = 0; i < x.size(); ++i) {
      t[i] = std::copysign(std::max(std::abs(x[i]) - weight * slope(x, i), 0.0), x[i]) + 0.0;
    }
  }

  double conjugate(Entries z) const { return conjugate_factor(z) < 1 ? infinity : 0; }
  double conjugate_factor(Entries z) const {
    double factor = 1;
    for (std::size_t i = 0; i < z.size(); ++i) {
      if (std::abs(z[i]) > 2 * slope(z, i)) factor = std::min(factor, 2 * slope(z, i) / std::abs(z[i]));
    }
    return factor;
  }
};

/// The duality gap of the problem with the tangent in place of hᵤ. Where hᵤ lies above its tangent about the point, no
/// nearby J is lower by more. Empty if the tangent falls away from zero, or v has no conjugate.
std::optional<double> tangent_gap(const Context& context, const Problem& problem, Workspace& workspace,
                                  const Point& point, const LocalModel& u, double tol);

}  // namespace unmix::internal
