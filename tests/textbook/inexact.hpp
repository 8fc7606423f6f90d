/// Correct penalties whose arithmetic is only as good as most authors' is. They are bait for false alarms.
#pragma once

#include "coupled.hpp"

namespace textbook {

/// t^p by bisection, until the interval is 1e-10 of x, or of 1 if that is more.
struct Bisected {
  static constexpr auto name = "book_bisected";
  static constexpr bool convex = true;
  double p = 1.5;
  bool absolute = false;
  static auto parameters() {
    return declare(unmix::parameter("p", &Bisected::p, "").above(1).at_most(4),
                   unmix::parameter("absolute", &Bisected::absolute, ""));
  }
  double value(double t) const { return std::pow(t, p); }
  double threshold(double x, double weight) const {
    double low = 0;
    double high = x;
    while (high - low > 1e-10 * (absolute ? std::max(x, 1.0) : x)) {
      const double t = (low + high) / 2;
      (2 * (t - x) + weight * p * std::pow(t, p - 1) > 0 ? high : low) = t;
    }
    return (low + high) / 2;
  }
  double conjugate(double z) const { return (p - 1) * std::pow(z / p, p / (p - 1)); }
};

/// √(1 + t²) − 1, which cancels near zero, by Newton's method from the left.
struct PseudoHuber {
  static constexpr auto name = "book_pseudo_huber";
  static constexpr bool convex = true;
  double delta = 1;
  static auto parameters() { return declare(positive("delta", &PseudoHuber::delta, "")); }
  double root(double t) const { return std::sqrt(1 + (t / delta) * (t / delta)); }
  double value(double t) const { return delta * delta * (root(t) - 1); }
  double threshold(double x, double weight) const {
    double t = 0;
    for (int iteration = 0; iteration < 200; ++iteration) {
      const double step = (x - t - weight / 2 * t / root(t)) / (1 + weight / 2 / std::pow(root(t), 3));
      t += step;
      if (step <= 1e-10 * t) break;
    }
    return t;
  }
  double conjugate(double z) const {
    return z <= delta ? delta * delta * (1 - std::sqrt(1 - (z / delta) * (z / delta))) : infinity;
  }
  Slopes derivatives(double t) const { return {t / root(t), t / root(t), std::pow(root(t), -3)}; }
};

/// log(t + δ) − log δ, with the quadratic formula as it stands. A NaN is left as it was found.
struct LogSum {
  static constexpr auto name = "book_log_sum";
  double delta = 0.1;
  static auto parameters() { return declare(positive("delta", &LogSum::delta, "")); }
  double value(double t) const { return std::log(t + delta) - std::log(delta); }
  double threshold(double x, double weight) const {
    if (std::isnan(x)) return x;
    const double t = (x - delta + std::sqrt((x + delta) * (x + delta) - 2 * weight)) / 2;
    return t > 0 && (t - x) * (t - x) + weight * value(t) < x * x ? t : 0;
  }
  Slopes derivatives(double t) const {
    return {1 / (t + delta), 1 / (t + delta), t > 0 ? -1 / (t + delta) / (t + delta) : 0};
  }
};

/// max(t − 0.7, 0), off by a rounding or two.
struct Insensitive : ConvexPieces {
  static constexpr auto name = "book_insensitive";
  double value(double t) const { return (t + 0.7 + std::abs(t - 0.7)) / 2 - 0.7; }
  double threshold(double x, double weight) const { return x <= 0.7 ? x : std::max(x - weight / 2, 0.7); }
  double conjugate(double z) const { return z <= 1 + 1e-9 ? 0.7 * z : infinity; }
  Slopes derivatives(double t) const { return {t > 0.7 ? 1.0 : 0.0, t >= 0.7 ? 1.0 : 0.0, 0}; }
};

/// Its rule is derived, and its conjugate and slopes are not.
struct NonNegative : ConvexPieces {
  static constexpr auto name = "book_non_negative";
  static constexpr bool symmetric = false;
  double value(double t) const { return t >= 0 ? t : infinity; }
  double conjugate(double z) const { return z <= 1 ? 0 : infinity; }
  Slopes derivatives(double t) const { return {t > 0 ? 1 : -infinity, 1, 0}; }
};

/// t log t − t, whose conjugate exp(z) overflows and whose rule is derived.
struct Entropy {
  static constexpr auto name = "book_entropy";
  static constexpr bool convex = true;
  static constexpr bool symmetric = false;
  double value(double t) const { return t > 0 ? t * std::log(t) - t : t == 0 ? 0 : infinity; }
  double conjugate(double z) const { return std::exp(z); }
  Slopes derivatives(double t) const { return {std::log(t), std::log(t), 1 / t}; }
};

struct L1Ball {
  static constexpr auto name = "book_l1_ball";
  static constexpr bool convex = true;
  double radius = 1;
  static auto parameters() { return declare(positive("radius", &L1Ball::radius, "")); }
  double value(Input x) const { return sum_of_sizes(x) <= radius * (1 + 1e-12) ? 0 : infinity; }
  void threshold(Input x, double /*weight*/, Output t) const {
    const double level = l1_ball_level(x, radius);
    for (std::size_t i = 0; i < x.size(); ++i) t[i] = std::copysign(std::max(std::abs(x[i]) - level, 0.0), x[i]);
  }
  double conjugate(Input z) const { return z.empty() ? 0 : radius * falling_sizes(z)[0]; }
  double conjugate_factor(Input /*z*/) const { return 1; }
};

/// The number of pairs that are not zero. It refuses an odd length.
struct PairCount {
  static constexpr auto name = "book_pair_count";
  double value(Input x) const {
    if (x.size() % 2 != 0) throw std::invalid_argument("the length must be even");
    double count = 0;
    for (std::size_t i = 0; i < x.size(); i += 2) count += x[i] != 0 || x[i + 1] != 0 ? 1 : 0;
    return count;
  }
  void threshold(Input x, double weight, Output t) const {
    for (std::size_t i = 0; i < x.size(); ++i) t[i] = x[i] * x[i] + x[i ^ 1U] * x[i ^ 1U] > weight ? x[i] : 0;
  }
};

}  // namespace textbook
