#include <unmix/plugin.hpp>

/// The constraint low ≤ t ≤ high. It is asymmetric, so t and x keep their signs.
struct Box {
  static constexpr auto name = "box";
  static constexpr bool symmetric = false;
  static constexpr bool convex = true;
  double low = -1;
  double high = 2;
  static auto parameters() {
    return unmix::declare(unmix::parameter("low", &Box::low, "the least value").at_most(0),
                          unmix::parameter("high", &Box::high, "the greatest value").at_least(0));
  }

  double value(double t) const { return t >= low && t <= high ? 0 : unmix::infinity; }
  double threshold(double x, double /*weight*/) const { return std::clamp(x, low, high); }
  double conjugate(double z) const { return std::max(z * low, z * high); }
};

/// The Euclidean norm. It couples the entries, so it takes whole vectors.
struct Length {
  static constexpr auto name = "length";
  static constexpr bool convex = true;

  double value(unmix::Input x) const {
    double length = 0;
    for (const double entry : x) length = std::hypot(length, entry);
    return length;
  }
  void threshold(unmix::Input x, double weight, unmix::Output t) const {
    const double factor = std::max(1 - weight / (2 * value(x)), 0.0);
    for (std::size_t i = 0; i < x.size(); ++i) t[i] = factor * x[i];
  }
};

UNMIX_EXPORT(Box, Length)
