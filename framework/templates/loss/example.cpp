#include <unmix/plugin.hpp>

#include <cmath>

/// The pseudo-Huber loss of one measurement y at the prediction eta. It is near (y − eta)² within the scale.
struct Example {
  static constexpr auto name = "example";
  double scale = 1.0;
  static auto parameters() {
    return unmix::declare(unmix::positive("scale", &Example::scale, "where it turns straight"));
  }
  double value(double y, double eta) const { return 2 * scale * (std::hypot(scale, y - eta) - scale); }
};

UNMIX_EXPORT(Example)
