/// R(x) = Σ|xᵢ|^e for e > 1, which ℓp and ℓq share.
#pragma once

#include "loops.hpp"

namespace rules {

/// base^exponent, by multiplying where the exponent is a small whole number.
inline double power(double base, double exponent) {
  if (!(exponent >= 0 && exponent <= 16) || exponent != static_cast<int>(exponent)) return std::pow(base, exponent);
  double result = 1;
  for (int bits = static_cast<int>(exponent); bits != 0; bits >>= 1, base *= base) result *= (bits & 1) ? base : 1;
  return result;
}

/// The root in (0, 1] of a·s + b·s^e = 1, for e > 1 and max(a, b) = 1.
/// The left side is convex, so Newton's steps from 1 fall to the root without passing it.
inline double unit_root(double a, double b, double e) {
  double s = 1;
  for (int iteration = 0; iteration < 100; ++iteration) {
    const double curved = b * power(s, e - 1);
    const double step = ((a + curved) * s - 1) / (a + e * curved);
    s -= step;
    if (!(step * e > 1e-8) || step < 1e-16) break;
  }
  return s;
}

/// The root of t + c·t^r = x for r > 1, given c^(1/r).
inline double steep_root(double x, double root_of_c, double r) {
  const double reach = std::pow(x, 1 / r) / root_of_c;  // where c·t^r alone is x
  if (!(reach > 0)) return 0;
  return reach >= x ? x * unit_root(1, power(x / reach, r), r) : reach * unit_root(reach / x, 1, r);
}

/// The root of t + c·t^r = x for 0 < r < 1, found through s = t^r, in which the equation is convex.
inline double shallow_root(double x, double c, double r) {
  if (x == 0) return 0;
  const double k = c / std::pow(x, 1 - r);
  if (k > 1) {
    const double reach = std::pow(x / c, 1 / r);
    return reach * std::pow(unit_root(1, reach / x, 1 / r), 1 / r);
  }
  const double s = unit_root(k, 1, 1 / r);
  // The power multiplies the error in s by 1/r; the difference cancels when it is small.
  return x * (1 - k * s > r ? 1 - k * s : std::pow(s, 1 / r));
}

/// The root of t + c·t³ = x: Cardano's formula, arranged so that nothing cancels.
inline double cubic_root(double x, double c) {
  const double a = 1.5 * x * std::sqrt(3 * c);
  const double w = std::cbrt(a + std::sqrt(a * a + 1));
  return 3 * x / (w * w + 1 + 1 / (w * w));
}

/// Solves t + c·t^(e−1) = x with c = weight·e/2, the condition for a minimum.
inline void threshold_power(Input x, double weight, double e, Output t) {
  if (e == 2) return shrink(x, t, [divisor = 1 + weight](double size) { return size / divisor; });
  const double c = weight * (e / 2);
  const double root_of_c = e > 2 ? std::pow(weight, 1 / (e - 1)) * std::pow(e / 2, 1 / (e - 1)) : 0;
  const auto moderate = [](double value) { return value > 1e-50 && value < 1e50; };
  shrink(x, t, [=](double size) {
    if (moderate(size) && moderate(c)) {  // the closed forms square their inputs
      if (e == 4) return cubic_root(size, c);
      if (e == 3) return 2 * size / (1 + std::sqrt(1 + 4 * c * size));
      if (e == 1.5) return power(2 * size / (c + std::sqrt(c * c + 4 * size)), 2);
      if (e == 4.0 / 3) return power(cubic_root(size / c, 1 / c), 3);
    }
    return e > 2 ? steep_root(size, root_of_c, e - 1) : shallow_root(size, c, e - 1);
  });
}

inline double value_of_power(Input x, double e) {
  if (e == 2) return sum_over(x, [](double size) { return size * size; });
  return sum_over(x, [e](double size) { return size == 0 ? 0 : power(size, e); });
}

/// R*(z) = (e − 1)·Σ|zᵢ/e|^(e/(e−1)).
inline double conjugate_of_power(Input z, double e) {
  if (e == 2) return value_of_power(z, 2) / 4;
  return (e - 1) * sum_over(z, [e](double size) { return power(size / e, e / (e - 1)); });
}

/// Of t^e, at t > 0, and at t = 0 for e ≥ 1.
inline unmix::Slopes slopes_of_power(double t, double e) {
  const double slope = e * power(t, e - 1);
  return {slope, slope, e == 1 ? 0 : e * (e - 1) * power(t, e - 2)};
}

}  // namespace rules
