/// Separable penalties as textbooks give them, with mutation points.
#pragma once

#include <numbers>

#include "mutation_points.hpp"

namespace textbook {

using unmix::declare;
using unmix::Entries;
using unmix::Index;
using unmix::infinity;
using unmix::Input;
using unmix::Output;
using unmix::positive;
using unmix::Slopes;

struct ConvexPieces {
  static constexpr bool convex = true;
  static constexpr bool piecewise_quadratic = true;
};

struct Soft : ConvexPieces {
  static constexpr auto name = "book_soft";
  double value(double t) const { return NUMBER(t); }
  double threshold(double x, double weight) const {
    return AT_MOST(x, weight / 2) ? 0 : NUMBER(x) - NUMBER(weight / 2);
  }
  double conjugate(double z) const { return AT_MOST(z, 1) ? NUMBER(0.0) : infinity; }
  Slopes derivatives(double t) const { return {NUMBER(1.0), t == 0 ? NUMBER(1.0) : NUMBER(t / t), NUMBER(0.0)}; }
};

struct Hard {
  static constexpr auto name = "book_hard";
  static constexpr bool piecewise_quadratic = true;
  LACKS(convex)
  double value(double t) const { return t == 0 ? 0 : NUMBER(1.0); }
  double threshold(double x, double weight) const { return AT_MOST(x, std::sqrt(NUMBER(weight))) ? 0 : NUMBER(x); }
  double least_nonzero(double weight) const { return NUMBER(std::sqrt(weight)); }
  Slopes derivatives(double t) const { return {0, AT_MOST(t, 0) ? infinity : NUMBER(0.0), 0}; }
};

/// Xu, Chang, Xu and Zhang's formula.
struct Half {
  static constexpr auto name = "book_half";
  LACKS(convex)
  LACKS(piecewise_quadratic)
  double value(double t) const { return NUMBER(std::sqrt(t)); }
  double threshold(double x, double weight) const {
    if (AT_MOST(x, NUMBER(std::cbrt(54.0) / 4) * std::pow(weight, NUMBER(2.0 / 3)))) return 0;
    const double angle = std::acos(NUMBER(weight / 8) * std::pow(x / 3, NUMBER(-1.5)));
    return NUMBER(2.0 / 3) * x * (1 + std::cos(2 * std::numbers::pi / 3 - NUMBER(2 * angle / 3)));
  }
  double least_nonzero(double weight) const { return std::pow(NUMBER(weight / 2), 2.0 / 3); }
  Slopes derivatives(double t) const {
    if (t == 0) return {-infinity, NUMBER(infinity), 0};
    const double slope = NUMBER(0.5 / std::sqrt(t));
    return {slope, slope, NUMBER(-0.25 * std::pow(t, -1.5))};
  }
};

/// Firm thresholding while the cost is convex, and hard thresholding beyond.
struct Mcp {
  static constexpr auto name = "book_mcp";
  static constexpr bool piecewise_quadratic = true;
  LACKS(convex)
  double lambda = 1;
  double gamma = 3;
  static auto parameters() { return declare(positive("lambda", &Mcp::lambda, ""), positive("gamma", &Mcp::gamma, "")); }

  double value(double t) const {
    return AT_MOST(t, gamma * lambda) ? NUMBER(lambda * t) - NUMBER(t * t / (2 * gamma))
                                      : NUMBER(gamma * lambda * lambda / 2);
  }
  double threshold(double x, double weight) const {
    if (AT_MOST(2 * gamma, weight)) return AT_MOST(x, lambda * std::sqrt(NUMBER(weight * gamma / 2))) ? 0 : x;
    if (AT_MOST(x, weight * lambda / 2)) return 0;
    return AT_MOST(x, gamma * lambda) ? (x - NUMBER(weight * lambda / 2)) / NUMBER(1 - weight / (2 * gamma))
                                      : NUMBER(x);
  }
  Slopes derivatives(double t) const {
    if (!AT_MOST(t, gamma * lambda)) return {0, 0, 0};
    const double slope = NUMBER(lambda) - NUMBER(t / gamma);
    return {slope, slope, NUMBER(-1 / gamma)};
  }
};

/// The cheapest of each piece's minimiser, with the costs compared as they stand.
struct Scad {
  static constexpr auto name = "book_scad";
  static constexpr bool piecewise_quadratic = true;
  LACKS(convex)
  double lambda = 1;
  double a = 3.7;
  static auto parameters() {
    return declare(positive("lambda", &Scad::lambda, ""), unmix::parameter("a", &Scad::a, "").above(2));
  }

  double value(double t) const {
    if (AT_MOST(t, lambda)) return lambda * t;
    if (AT_MOST(t, a * lambda)) return (NUMBER(2 * a * lambda * t) - t * t - NUMBER(lambda * lambda)) / (2 * (a - 1));
    return NUMBER((a + 1) * lambda * lambda / 2);
  }
  double threshold(double x, double weight) const {
    const auto cost = [&](double t) { return (t - x) * (t - x) + weight * value(t); };
    const double step = NUMBER(weight / 2);
    double best = std::clamp(x - NUMBER(step * lambda), 0.0, lambda);
    const double middle = step < a - 1 ? (NUMBER(a - 1) * x - NUMBER(a * lambda * step)) / (a - 1 - step) : lambda;
    for (const double t : {std::clamp(middle, lambda, a * lambda), std::max(NUMBER(x), a * lambda)}) {
      if (cost(t) < cost(best)) best = t;
    }
    return best;
  }
};

struct Huber : ConvexPieces {
  static constexpr auto name = "book_huber";
  double delta = 1;
  static auto parameters() { return declare(positive("delta", &Huber::delta, "")); }

  double value(double t) const { return AT_MOST(t, delta) ? NUMBER(t * t / 2) : delta * (t - NUMBER(delta / 2)); }
  double threshold(double x, double weight) const {
    return AT_MOST(x, delta * (1 + weight / 2)) ? x / NUMBER(1 + weight / 2) : x - NUMBER(weight * delta / 2);
  }
  double conjugate(double z) const { return AT_MOST(z, delta) ? NUMBER(z * z / 2) : infinity; }
  Slopes derivatives(double t) const {
    return AT_MOST(t, delta) ? Slopes{NUMBER(t), t, NUMBER(1.0)} : Slopes{delta, NUMBER(delta), 0};
  }
};

struct ElasticNet : ConvexPieces {
  static constexpr auto name = "book_elastic_net";
  double ratio = 0.5;
  static auto parameters() { return declare(unmix::parameter("ratio", &ElasticNet::ratio, "").at_least(0).at_most(1)); }

  double value(double t) const { return NUMBER(ratio * t) + NUMBER(1 - ratio) * t * t; }
  double threshold(double x, double weight) const {
    return std::max(x - NUMBER(weight * ratio / 2), 0.0) / (1 + NUMBER(weight * (1 - ratio)));
  }
  double conjugate(double z) const {
    if (AT_MOST(z, ratio)) return 0;
    return AT_MOST(1, ratio) ? infinity : std::pow(z - NUMBER(ratio), 2) / NUMBER(4 * (1 - ratio));
  }
};

struct Ridge : ConvexPieces {
  static constexpr auto name = "book_ridge";
  double value(double t) const { return NUMBER(t * t / 2); }
  double threshold(double x, double weight) const { return NUMBER(x) / (1 + NUMBER(weight / 2)); }
  double quadratic() const { return NUMBER(0.5); }
  double conjugate(double z) const { return NUMBER(z * z / 2); }
};

struct Box : ConvexPieces {
  static constexpr auto name = "book_box";
  LACKS(symmetric)
  double low = -1;
  double high = 2;
  static auto parameters() {
    return declare(unmix::parameter("low", &Box::low, "").at_most(0),
                   unmix::parameter("high", &Box::high, "").at_least(0));
  }

  double value(double t) const { return AT_MOST(low, t) && AT_MOST(t, high) ? 0 : infinity; }
  double threshold(double x, double /*weight*/) const {
    return std::min(std::max(NUMBER(x), NUMBER(low)), NUMBER(high));
  }
  double conjugate(double z) const { return AT_MOST(z, 0) ? NUMBER(z * low) : NUMBER(z * high); }
  Slopes derivatives(double t) const {
    return {AT_MOST(t, low) ? -infinity : 0, AT_MOST(high, t) ? infinity : 0, NUMBER(0.0)};
  }
};

/// Σ cᵢ|xᵢ|, with an array that must be given.
struct WeightedL1 : ConvexPieces {
  static constexpr auto name = "book_weighted_l1";
  static constexpr bool separable = true;
  unmix::LentArray given;
  std::vector<double> costs;
  static auto parameters() { return declare(unmix::parameter("costs", &WeightedL1::given, "").required()); }

  void prepare() {
    costs = given.flattened();
    if (given.is_complex() || std::ranges::min(costs) <= 0) throw std::invalid_argument("the costs must be positive");
  }
  double cost(Entries x, Index index) const {
    if (x.total() != std::ssize(costs)) throw std::invalid_argument("there must be one cost for each entry");
    return costs[index % x.total()];
  }
  double value(Entries x) const {
    double sum = 0;
    for (Index i = 0; i < COUNT(std::ssize(x)); ++i)
      sum += cost(x, INDEX(x.index(i), x.total())) * std::abs(x.data()[i]);
    return sum;
  }
  void threshold(Entries x, double weight, Output t) const {
    for (Index i = 0; i < COUNT(std::ssize(x)); ++i) {
      const double cut = NUMBER(weight / 2) * cost(x, x.index(INDEX(i, std::ssize(x))));
      t.data()[i] = x.data()[i] - std::min(std::max(x.data()[i], -cut), cut);
    }
  }
  double conjugate(Entries z) const { return AT_MOST(excess(z), 1 + 1e-12) ? 0 : infinity; }
  double conjugate_factor(Entries z) const { return 1 / std::max(NUMBER(excess(z)), 1.0); }
  double excess(Entries z) const {
    double most = 0;
    for (Index i = 0; i < COUNT(std::ssize(z)); ++i)
      most = std::max(most, std::abs(z.data()[i]) / cost(z, INDEX(z.index(i), z.total())));
    return most;
  }
};

}  // namespace textbook
