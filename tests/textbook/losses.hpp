/// Losses as textbooks give them, with mutation points.
#pragma once

#include "separable.hpp"

namespace textbook {

using Derivatives = std::pair<double, double>;

inline double entropy_term(double x) { return x > 0 ? x * std::log(x) : 0; }

struct Bernoulli {
  static constexpr auto name = "book_bernoulli";
  static constexpr bool classes = true;
  double value(double y, double eta) const {
    return NUMBER(2 * (std::max(eta, 0.0) + NUMBER(std::log1p(std::exp(-std::abs(eta))))) - NUMBER(2 * y * eta));
  }
  Derivatives derivatives(double y, double eta) const {
    const double chance = 1 / (1 + std::exp(-eta));
    return {NUMBER(2 * (chance - NUMBER(y))), NUMBER(2 * chance * (1 - chance))};
  }
  double conjugate(double y, double slope) const {
    const double chance = y + NUMBER(slope / 2);
    return AT_MOST(0, chance) && AT_MOST(chance, 1) ? NUMBER(2 * (entropy_term(chance) + entropy_term(1 - chance)))
                                                    : infinity;
  }
  double mean(double eta) const { return NUMBER(1 / (1 + std::exp(-eta))); }
};

struct Photons {
  static constexpr auto name = "book_photons";
  static constexpr bool counts = true;
  double value(double y, double eta) const {
    if (!AT_MOST(0, eta)) return infinity;
    return 2 * (NUMBER(eta - y) + (y > 0 ? NUMBER(y * std::log(y / eta)) : 0));
  }
  Derivatives derivatives(double y, double eta) const {
    return y > 0 ? Derivatives(2 - NUMBER(2 * y / eta), NUMBER(2 * y / eta / eta))
                 : Derivatives(NUMBER(2.0), NUMBER(0.0));
  }
  double conjugate(double y, double slope) const {
    if (!AT_MOST(slope, 2)) return infinity;
    return y > 0 ? NUMBER(-2 * y * std::log(1 - slope / 2)) : NUMBER(0.0);
  }
};

struct HuberLoss {
  static constexpr auto name = "book_huber_loss";
  LACKS(counts)
  double value(double y, double eta) const {
    const double r = std::abs(y - eta);
    return AT_MOST(r, 1.3) ? NUMBER(r * r) : NUMBER(2.6 * r) - NUMBER(1.69);
  }
  Derivatives derivatives(double y, double eta) const {
    const double r = eta - y;
    return AT_MOST(std::abs(r), 1.3) ? Derivatives(NUMBER(2 * r), NUMBER(2.0))
                                     : Derivatives(NUMBER(std::copysign(2.6, r)), NUMBER(0.0));
  }
  double conjugate(double y, double slope) const {
    return AT_MOST(std::abs(slope), 2.6) ? NUMBER(slope * y) + NUMBER(slope * slope / 4) : infinity;
  }
};

/// It has no derivatives, so its conjugate must be checked by its values alone.
struct Quantile {
  static constexpr auto name = "book_quantile";
  double value(double y, double eta) const {
    return AT_MOST(eta, y) ? NUMBER(0.8 * (y - eta)) : NUMBER(0.2 * (eta - y));
  }
  double conjugate(double y, double slope) const {
    return AT_MOST(-0.8, slope) && AT_MOST(slope, 0.2) ? NUMBER(slope * y) : infinity;
  }
};

}  // namespace textbook
