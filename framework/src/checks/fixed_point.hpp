/// The paper's Lemma 2: at a fixed point, one full step of each part moves nothing.
#pragma once

#include "checks/promises.hpp"

namespace unmix::internal {

struct FixedPoint {
  double residual = 0;      ///< the move, relative to (u, v)
  double stationarity = 0;  ///< the force behind the move, relative to the whole force

  /// Where the weights are small the forces are too, so a short move alone proves little.
  double error() const { return std::max(residual, stationarity); }
};

/// It keeps its vectors from one use to the next.
class FixedPointTest {
 public:
  FixedPoint operator()(const Problem& problem, const Point& point) {
    const double step = problem.T().checking_step();
    double moved = 0;
    double reached = 0;
    const auto try_step = [&](const Term& term, const Vector& x) {
      step_.take(term, x, term.value(x), point.z, step);
      moved += step_.moved;
      reached += squared_norm(step_.next);
    };
    try_step(problem.u_term, point.u);
    if (problem.v_term) try_step(*problem.v_term, point.v);
    if (moved == 0) return {};
    const double size = std::max(reached, squared_norm(point.u) + squared_norm(point.v));
    return {std::sqrt(moved / size), relative_imbalance(problem, point, std::sqrt(moved) / step)};
  }

  /// An unbalanced force as a share of z, less what rounding explains.
  static double relative_imbalance(const Problem& problem, const Point& point, double imbalance) {
    if (imbalance == infinity) return 1;
    const double excess = imbalance - force_noise(problem, point);
    return excess <= 0 ? 0 : excess / std::max(std::sqrt(squared_norm(point.z)), imbalance);
  }

  static double force_noise(const Problem& problem, const Point& point) {
    const double norm = problem.T().rough_norm();
    const double size = std::sqrt(squared_norm(point.u)) + std::sqrt(squared_norm(point.v));
    return 32 * rounding * (norm * problem.y.norm() + size / problem.T().checking_step());
  }

 private:
  SurrogateStep step_;
};

}  // namespace unmix::internal
