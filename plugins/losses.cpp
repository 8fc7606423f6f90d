/// Deviances: twice the negative log likelihood of one measurement, less its least value.
#include <unmix/plugin.hpp>

#include <algorithm>
#include <cmath>

namespace {

using unmix::declare;
using unmix::infinity;
using Derivatives = std::pair<double, double>;

double x_log_x(double x) { return x > 0 ? x * std::log(x) : 0; }

struct Squares {
  static constexpr auto name = "squares";
  static constexpr auto help = "(y - eta)^2, the default";

  double value(double y, double eta) const { return (y - eta) * (y - eta); }
  Derivatives derivatives(double y, double eta) const { return {2 * (eta - y), 2}; }
  double conjugate(double y, double slope) const { return slope * (y + slope / 4); }
};

/// With the sign turned for y = 1, no formula takes a difference of large numbers.
struct Logistic {
  static constexpr auto name = "logistic";
  static constexpr auto help = "two classes, of which the second has the probability 1/(1 + exp(-eta))";
  static constexpr bool classes = true;

  double value(double y, double eta) const {
    return 2 * (std::max((1 - 2 * y) * eta, 0.0) + std::log1p(std::exp(-std::abs(eta))));
  }
  Derivatives derivatives(double y, double eta) const {
    const double odds = std::exp(-std::abs(eta));
    const double likely = 1 / (1 + odds);
    const double sign = 1 - 2 * y;
    return {2 * sign * (sign * eta > 0 ? likely : odds * likely), 2 * odds * likely * likely};
  }
  double conjugate(double y, double slope) const {
    const double wrong = (1 - 2 * y) * slope / 2;  // the probability of the other class
    if (!(wrong >= 0 && wrong <= 1)) return infinity;
    return 2 * (x_log_x(wrong) + (wrong < 1 ? (1 - wrong) * std::log1p(-wrong) : 0));
  }
  double mean(double eta) const { return 1 / (1 + std::exp(-eta)); }
};

struct Poisson {
  static constexpr auto name = "poisson";
  static constexpr auto help = "counts whose mean is exp(eta), as in a table";
  static constexpr bool counts = true;

  double value(double y, double eta) const {
    if (y == 0) return 2 * std::exp(eta);
    const double excess = eta - std::log(y);
    return 2 * y * (std::expm1(excess) - excess);
  }
  Derivatives derivatives(double y, double eta) const { return {2 * (mean(eta) - y), 2 * mean(eta)}; }
  double conjugate(double y, double slope) const {
    return y + slope / 2 >= 0 ? 2 * (x_log_x(y + slope / 2) - x_log_x(y)) - slope : infinity;
  }
  double mean(double eta) const { return std::exp(eta); }
};

struct Counts {
  static constexpr auto name = "counts";
  static constexpr auto help = "counts whose mean is eta + background, as photons through a blur";
  static constexpr bool counts = true;
  double background = 0;
  static auto parameters() {
    return declare(unmix::parameter("background", &Counts::background, "the mean count with no signal").at_least(0));
  }

  double value(double y, double eta) const {
    const double mu = eta + background;
    if (mu < 0) return infinity;
    if (y == 0) return 2 * mu;
    return 2 * (mu - y - y * (mu > y / 2 ? std::log1p((mu - y) / y) : std::log(mu / y)));
  }
  Derivatives derivatives(double y, double eta) const {
    const double mu = eta + background;
    return y == 0 ? Derivatives(2, 0) : Derivatives(2 * (mu - y) / mu, 2 * y / mu / mu);
  }
  double conjugate(double y, double slope) const {
    if (slope > 2) return infinity;
    return -slope * background - (y == 0 ? 0 : 2 * y * std::log1p(-slope / 2));
  }
  double mean(double eta) const { return eta + background >= 0 ? eta + background : std::nan(""); }
};

struct Huber {
  static constexpr auto name = "huber";
  static constexpr auto help = "heavy tails: r^2 up to delta, and 2 delta |r| - delta^2 beyond, with r = y - eta";
  double delta = 1;
  static auto parameters() { return declare(unmix::positive("delta", &Huber::delta, "where it turns straight")); }

  double value(double y, double eta) const {
    const double r = std::abs(y - eta);
    return r <= delta ? r * r : delta * (2 * r - delta);
  }
  Derivatives derivatives(double y, double eta) const {
    return {2 * std::clamp(eta - y, -delta, delta), std::abs(y - eta) < delta ? 2 : 0};
  }
  double conjugate(double y, double slope) const {
    return std::abs(slope) <= 2 * delta ? slope * (y + slope / 4) : infinity;
  }
};

}  // namespace

UNMIX_EXPORT(Squares, Logistic, Poisson, Counts, Huber)
