/// Penalties that between them have every member that the released SDK looks for.
#pragma once

#include <unmix/plugin.hpp>

#include <functional>
#include <string_view>

namespace plugins {

/// |t|, whose rule the SDK derives.
struct Derived {
  static constexpr auto name = "sdk_derived";
  static constexpr auto help = "the magnitude";
  double value(double t) const { return t; }
};

/// 2t², with its properties as data.
struct Square {
  static constexpr auto name = "sdk_square";
  static constexpr bool convex = true;
  static constexpr bool piecewise_quadratic = true;

  double value(double t) const { return 2 * t * t; }
  double threshold(double x, double weight) const { return x / 2 / (0.5 + weight); }
  double conjugate(double z) const { return z * z / 8; }
  unmix::Slopes derivatives(double t) const { return {.left = 4 * t, .right = 4 * t, .second = 4}; }
  double quadratic() const { return 2; }
};

/// The number of non-zeros. It has derivatives, and withholds them.
struct Count {
  static constexpr auto name = "sdk_count";

  double value(double t) const { return t != 0 ? 1 : 0; }
  double threshold(double x, double weight) const { return x > std::sqrt(weight) ? x : 0; }
  double least_nonzero(double weight) const { return std::sqrt(weight); }
  unmix::Slopes derivatives(double t) const { return {0, t == 0 ? unmix::infinity : 0, 0}; }
  bool offers(std::string_view id) const { return id != UNMIX_DERIVATIVES; }
};

/// t, held at zero or above, with its properties as functions.
struct Ramp {
  static constexpr auto name = "sdk_ramp";
  bool symmetric() const { return false; }
  bool convex() const { return true; }

  double value(double t) const { return t >= 0 ? t : unmix::infinity; }
  double threshold(double x, double weight) const { return std::max(x - weight / 2, 0.0); }
  double conjugate(double z) const { return z <= 1 ? 0 : unmix::infinity; }
};

/// |x₀| + 2|x₁| + |x₂| + 2|x₃| + …, in the long form, which knows each entry's place.
struct Weighted {
  static constexpr auto name = "sdk_weighted";
  static constexpr bool convex = true;
  static constexpr bool separable = true;

  static double slope(unmix::Entries x, std::size_t i) { return x.index(i) % 2 == 0 ? 1 : 2; }

  double value(unmix::Entries x) const {
    double sum = 0;
    for (std::size_t i = 0; i < x.size(); ++i) sum += slope(x, i) * std::abs(x[i]);
    return sum;
  }
  void threshold(unmix::Entries x, double weight, unmix::Output t) const {
    for (std::size_t i = 0; i < x.size(); ++i)
      t[i] = std::copysign(std::max(std::abs(x[i]) - weight / 2 * slope(x, i), 0.0), x[i]);
  }
  double conjugate(unmix::Entries z) const { return conjugate_factor(z) == 1 ? 0 : unmix::infinity; }
  double conjugate_factor(unmix::Entries z) const {
    double excess = 1;
    for (std::size_t i = 0; i < z.size(); ++i) excess = std::max(excess, std::abs(z[i]) / slope(z, i));
    return 1 / excess;
  }
  void derivatives(unmix::Entries x, std::span<unmix::Slopes> slopes) const {
    for (std::size_t i = 0; i < x.size(); ++i)
      slopes[i] = {x[i] > 0 ? slope(x, i) : -slope(x, i), x[i] < 0 ? -slope(x, i) : slope(x, i), 0};
  }
};

/// The largest magnitude, which is not separable.
struct Largest {
  static constexpr auto name = "sdk_largest";
  static constexpr bool convex = true;

  double value(unmix::Input x) const {
    double most = 0;
    for (const double entry : x) most = std::max(most, std::abs(entry));
    return most;
  }
  /// Clips at the level that takes weight/2 off the magnitudes.
  void threshold(unmix::Input x, double weight, unmix::Output t) const {
    std::ranges::transform(x, t.begin(), [](double entry) { return std::abs(entry); });
    std::ranges::sort(t, std::greater<>());
    double sum = 0;
    double level = 0;
    for (std::size_t k = 0; k < t.size(); ++k) {
      sum += t[k];
      level = std::max(level, (sum - weight / 2) / static_cast<double>(k + 1));
    }
    std::ranges::transform(x, t.begin(), [=](double entry) { return std::clamp(entry, -level, level); });
  }
  void ties(unmix::Entries x, double tolerance, std::span<std::uint8_t> tied) const {
    const double bar = value(x) * (1 - tolerance);
    for (std::size_t i = 0; i < x.size(); ++i) tied[i] = std::abs(x[i]) >= bar ? 1 : 0;
  }
};

}  // namespace plugins
