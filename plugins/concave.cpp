/// Penalties for u that level off, and so shrink large entries less than ℓ1 does.
///
/// The textbook rules for MCP and SCAD hold only while the weight is small enough to keep the cost convex. Here each
/// convex piece offers its own minimiser, and the cheapest wins.
#include <unmix/plugin.hpp>

namespace {

using unmix::declare;
using unmix::positive;
using unmix::Slopes;

/// The candidates rise, so a tie goes to the smaller.
template <class Rule>
double cheapest(const Rule& rule, double x, double weight, std::initializer_list<double> candidates) {
  double best = *candidates.begin();
  for (const double t : candidates) {
    if ((t - best) * ((t - x) + (best - x)) + weight * (rule.value(t) - rule.value(best)) < 0) best = t;
  }
  return best;
}

double soft(double x, double cut, double most) { return std::clamp(x - cut, 0.0, most); }

struct Mcp {
  static constexpr auto name = "mcp";
  static constexpr auto help = "the minimax concave penalty: lambda t - t^2/(2 gamma), level from t = gamma lambda";
  static constexpr bool piecewise_quadratic = true;
  double lambda = 1;
  double gamma = 3;
  static auto parameters() {
    return declare(positive("lambda", &Mcp::lambda, "the slope at zero"),
                   positive("gamma", &Mcp::gamma, "where it levels off, in units of lambda"));
  }

  double value(double t) const {
    t = std::min(t, gamma * lambda);
    return t * (lambda - t / (2 * gamma));
  }
  double threshold(double x, double weight) const {
    const double stiffness = 1 - weight / (2 * gamma);
    if (stiffness <= 0) return cheapest(*this, x, weight, {0, std::max(x, gamma * lambda)});
    return std::clamp((x - weight * lambda / 2) / stiffness, 0.0, x);
  }
  Slopes derivatives(double t) const {
    const double slope = std::max(lambda - t / gamma, 0.0);
    return {slope, slope, t <= gamma * lambda ? -1 / gamma : 0};
  }
};

struct Scad {
  static constexpr auto name = "scad";
  static constexpr auto help = "smoothly clipped absolute deviation: lambda t up to lambda, level from gamma lambda";
  static constexpr bool piecewise_quadratic = true;
  double lambda = 1;
  double gamma = 3.7;
  static auto parameters() {
    return declare(positive("lambda", &Scad::lambda, "the slope at zero, and where it starts to bend"),
                   unmix::parameter("gamma", &Scad::gamma, "where it levels off, in units of lambda").above(1));
  }

  double value(double t) const {
    t = std::min(t, gamma * lambda);
    const double bent = std::max(t - lambda, 0.0);
    return lambda * t - bent * bent / (2 * (gamma - 1));
  }
  double threshold(double x, double weight) const {
    const double straight = soft(x, weight * lambda / 2, lambda);
    const double stiffness = 1 - weight / (2 * (gamma - 1));
    if (stiffness <= 0) return cheapest(*this, x, weight, {straight, std::max(x, gamma * lambda)});
    return straight < lambda ? straight : std::min(lambda + (x - weight * lambda / 2 - lambda) / stiffness, x);
  }
  Slopes derivatives(double t) const {
    const double slope = std::clamp((gamma * lambda - t) / (gamma - 1), 0.0, lambda);
    return {slope, slope, t >= lambda && t <= gamma * lambda ? -1 / (gamma - 1) : 0};
  }
};

struct LogSum {
  static constexpr auto name = "log_sum";
  static constexpr auto help = "the sum of log(1 + |t|/delta)";
  double delta = 1;
  static auto parameters() { return declare(positive("delta", &LogSum::delta, "the scale at which it bends")); }

  double value(double t) const { return std::log1p(t / delta); }
  /// The larger root of (x − t)(t + δ) = weight/2, in a form that neither cancels nor overflows.
  double threshold(double x, double weight) const {
    const double share = std::sqrt(weight) * std::sqrt(2.0) / (x + delta);
    if (share > 1) return 0;
    const double root = x - weight / (x + delta) / (1 + std::sqrt((1 - share) * (1 + share)));
    return cheapest(*this, x, weight, {0, std::max(root, 0.0)});
  }
  Slopes derivatives(double t) const {
    const double slope = 1 / (t + delta);
    return {slope, slope, -slope * slope};
  }
};

struct CappedL1 {
  static constexpr auto name = "capped_l1";
  static constexpr auto help = "the sum of min(|t|, cap)";
  static constexpr bool piecewise_quadratic = true;
  double cap = 1;
  static auto parameters() { return declare(positive("cap", &CappedL1::cap, "where it levels off")); }

  double value(double t) const { return std::min(t, cap); }
  double threshold(double x, double weight) const {
    return cheapest(*this, x, weight, {soft(x, weight / 2, cap), std::max(x, cap)});
  }
  Slopes derivatives(double t) const { return {t <= cap ? 1.0 : 0.0, t < cap ? 1.0 : 0.0, 0}; }
};

}  // namespace

UNMIX_EXPORT(Mcp, Scad, LogSum, CappedL1)
