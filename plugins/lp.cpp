/// R(x) = Σ|xᵢ|^p for 0 ≤ p < 2, with 0⁰ = 0.
#include "power.hpp"

#include <numbers>

namespace {

using namespace rules;

/// Xu, Chang, Xu and Zhang's formula for p = ½.
double half_root(double x, double weight) {
  const double angle = std::acos(3 * std::numbers::sqrt3 / 8 * (weight / x) / std::sqrt(x));
  return 2.0 / 3 * x * (1 + std::cos(2.0 / 3 * (std::numbers::pi - angle)));
}

/// For p = ⅔, s = (t/x)^⅓ solves s⁴ − s + w/3 = 0, which Ferrari's method factors.
double two_thirds_root(double x, double weight) {
  const double w = weight / x / std::cbrt(x);
  if (w < 1e-20) return x;
  const double phi = std::sqrt(4.0 / 3 * std::sqrt(w) * std::cosh(std::acosh(27.0 / 16 / (w * std::sqrt(w))) / 3));
  return x * power((phi + std::sqrt(2 / phi - phi * phi)) / 2, 3);
}

/// The larger root of t + ½·weight·p·t^(p−1) = x. Past γ the left side is convex with slope at least 1 − p/2, so
/// Newton's steps from x fall to the root without passing it.
double concave_root(double x, double weight, double p) {
  double t = x;
  for (int iteration = 0; iteration < 100; ++iteration) {
    const double pull = weight * p / 2 * std::pow(t, p - 1);
    const double step = (t - x + pull) / (1 - (1 - p) * pull / t);
    if (!(step < t)) return 0;
    t -= step;
    if (!(step > 1e-8 * t)) break;
  }
  return t;
}

struct Lp {
  static constexpr auto name = "lp";
  static constexpr auto help = "the sum of |t|^p; p = 0 counts non-zeros";
  static constexpr bool separable = true;
  double p = 0.5;
  static auto parameters() { return unmix::declare(unmix::parameter("p", &Lp::p, "the power").at_least(0).below(2)); }

  bool convex() const { return p >= 1; }
  bool piecewise_quadratic() const { return p == 0 || p == 1; }
  bool offers(std::string_view id) const { return id == UNMIX_CONJUGATE ? p >= 1 : id != UNMIX_JUMP || p < 1; }

  double value(Input x) const {
    if (p == 0) return sum_over(x, [](double size) { return size == 0 ? 0.0 : 1.0; });
    if (p == 1) return sum_over(x, [](double size) { return size; });
    if (p == 0.5) return sum_over(x, [](double size) { return std::sqrt(size); });
    return value_of_power(x, p);
  }

  /// γ = (weight·(1 − p))^(1/(2−p)).
  double least_nonzero(double weight) const { return std::pow(weight * (1 - p), 1 / (2 - p)); }

  void threshold(Input x, double weight, Output t) const {
    if (p > 1) return threshold_power(x, weight, p, t);
    if (p == 1) return shrink(x, t, [cut = weight / 2](double size) { return std::max(size - cut, 0.0); });
    if (p == 0) return shrink(x, t, [weight](double size) { return size * size <= weight ? 0 : size; });

    if (p == 0.5 && x.size() == 1 && weight > 1e-100 &&
        weight < 1e100) {  // coordinate descent's call, with no power to take
      const double size = std::abs(x[0]);
      t[0] = size * size * size <= 27.0 / 32 * weight * weight
                 ? 0
                 : std::copysign(std::min(half_root(size, weight), size), x[0]);
      return;
    }
    // At the cut τ, zero and γ cost the same. Few entries pass it, so only they pay for a root.
    const double gamma = least_nonzero(weight);
    shrink(x, t, [cut = (2 - p) / (2 - 2 * p) * gamma](double size) { return size <= cut ? 0 : size; });
    for (double& entry : t) {
      if (entry == 0) continue;
      const double size = std::abs(entry);
      const double root = p == 0.5       ? half_root(size, weight)
                          : p == 2.0 / 3 ? two_thirds_root(size, weight)
                                         : concave_root(size, weight, p);
      entry = std::copysign(std::min(std::max(root, gamma), size), entry);
    }
  }

  double conjugate(Input z) const {
    if (p > 1) return conjugate_of_power(z, p);
    return largest(z) <= 1 ? 0 : unmix::infinity;
  }

  double conjugate_factor(Input z) const { return p > 1 ? 1 : 1 / std::max(largest(z), 1.0); }

  unmix::Slopes derivatives(double t) const {
    if (t == 0 && p < 1) return {-unmix::infinity, unmix::infinity, 0};
    return p == 0 ? unmix::Slopes{0, 0, 0} : slopes_of_power(t, p);
  }
};

}  // namespace

UNMIX_EXPORT(Lp)
