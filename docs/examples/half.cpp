#include <unmix/plugin.hpp>

#include <numbers>

struct Half {
  static constexpr auto name = "half";

  double value(double t) const { return std::sqrt(t); }

  double threshold(double x, double weight) const {
    if (x * std::sqrt(x) <= std::sqrt(27.0 / 32) * weight) return 0;  // under the jump, zero costs less
    const double angle = std::acos(std::sqrt(27 / x) * weight / (8 * x));
    return 2 * x / 3 * (1 + std::cos(2 * (std::numbers::pi - angle) / 3));
  }

  unmix::Slopes derivatives(double t) const {
    const double slope = 0.5 / std::sqrt(t);
    return {slope, slope, t > 0 ? -slope / (2 * t) : 0};
  }
};

UNMIX_EXPORT(Half)
