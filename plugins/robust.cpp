/// Convex penalties made of straight and quadratic pieces.
#include <unmix/plugin.hpp>

namespace {

using unmix::declare;
using unmix::infinity;
using unmix::positive;
using unmix::Slopes;

struct Piecewise {
  static constexpr bool convex = true;
  static constexpr bool piecewise_quadratic = true;
};

struct Huber : Piecewise {
  static constexpr auto name = "huber";
  static constexpr auto help = "t^2 up to delta, and 2 delta |t| - delta^2 beyond";
  double delta = 1;
  static auto parameters() { return declare(positive("delta", &Huber::delta, "where it turns straight")); }

  double value(double t) const { return t <= delta ? t * t : delta * (2 * t - delta); }
  double threshold(double x, double weight) const { return std::max(x / (1 + weight), x - weight * delta); }
  double conjugate(double z) const { return z <= 2 * delta ? z * z / 4 : infinity; }
  Slopes derivatives(double t) const { return {2 * std::min(t, delta), 2 * std::min(t, delta), t < delta ? 2.0 : 0.0}; }
};

struct Bound : Piecewise {
  static constexpr auto name = "bound";
  static constexpr auto help = "the constraint |t| <= eta on every entry; any weight above 0 does the same";
  double eta = 1;
  static auto parameters() { return declare(positive("eta", &Bound::eta, "the largest magnitude allowed")); }

  double value(double t) const { return t <= eta ? 0 : infinity; }
  double threshold(double x, double /*weight*/) const { return std::min(x, eta); }
  double conjugate(double z) const { return eta * z; }
  /// The magnitude of a clipped complex entry is a few roundings short of the bound.
  Slopes derivatives(double t) const { return {0, t < eta * (1 - 1e-14) ? 0 : infinity, 0}; }
};

struct ElasticNet : Piecewise {
  static constexpr auto name = "elastic_net";
  static constexpr auto help = "the sum of ratio |t| + (1 - ratio) t^2";
  double ratio = 0.5;
  static auto parameters() {
    return declare(unmix::parameter("ratio", &ElasticNet::ratio, "the share of |t|").at_least(0).at_most(1));
  }

  double value(double t) const { return t * (ratio + (1 - ratio) * t); }
  double threshold(double x, double weight) const {
    return std::max(x - weight * ratio / 2, 0.0) / (1 + weight * (1 - ratio));
  }
  double conjugate(double z) const {
    return z <= ratio ? 0 : ratio == 1 ? infinity : (z - ratio) * (z - ratio) / (4 * (1 - ratio));
  }
  Slopes derivatives(double t) const {
    const double slope = ratio + 2 * (1 - ratio) * t;
    return {slope, slope, 2 * (1 - ratio)};
  }
};

}  // namespace

UNMIX_EXPORT(Huber, Bound, ElasticNet)
