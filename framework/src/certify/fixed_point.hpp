/// The paper's Lemma 2: at a fixed point, one full step of each part moves nothing.
#pragma once

#include "certify/promises.hpp"
#include "problem/workspace.hpp"

namespace unmix::internal {

struct FixedPoint {
  double residual = 0;      ///< the move, relative to (u, v)
  double stationarity = 0;  ///< the force behind the move, relative to the whole force

  /// Where the weights are small the forces are too, so a short move alone proves little.
  double error() const { return std::max(residual, stationarity); }
};

/// Moves and forces are summed in the units of y. A part whose threshold iterates counts by the share of J that its
/// step could save. It keeps its vectors from one use to the next.
class FixedPointTest {
 public:
  FixedPoint operator()(const Context& context, const Problem& problem, Workspace& workspace, const Point& point) {
    double moved = 0;
    double size = 0;
    double reached = 0;
    double shortfall = 0;
    problem.for_each_part(point, [&](const Part& part, const Vector& x) {
      if (part.has_iterative_threshold()) {
        shortfall += part.shortfall(context, x, part.of(point.z), workspace.dual(problem, part)).sum();
        return;
      }
      const double step = part.map().checking_step(context);
      step_.take(context, part, x, part.value(context, x), part.of(point.z), step);
      moved += step_.moved / step;
      size += squared_norm(context, x) / step;
      reached += squared_norm(context, step_.next) / step;
    });
    shortfall = shortfall > problem.objective_floor() ? shortfall / problem.objective_size(point) : 0;
    if (moved == 0) return {0, shortfall};
    return {std::sqrt(moved / std::max(reached, size)),
            std::max(relative_imbalance(context, problem, point, std::sqrt(moved)), shortfall)};
  }

  /// An unbalanced force as a share of z, less what rounding explains.
  static double relative_imbalance(const Context& context, const Problem& problem, const Point& point,
                                   double imbalance) {
    if (imbalance == infinity) return 1;
    const double excess = imbalance - force_noise(context, problem, point);
    if (excess <= 0) return 0;
    double whole = imbalance;
    problem.for_each_part(point, [&](const Part& part, const Vector&) {
      whole = std::max(whole, part.scale(context) * std::sqrt(squared_norm(context, part.of(point.z))));
    });
    return excess / whole;
  }

  static double force_noise(const Context& context, const Problem& problem, const Point& point) {
    return residual_rounding * (problem.y.norm() + problem.size_in_units_of_y(context, point));
  }

 private:
  SurrogateStep step_;
};

}  // namespace unmix::internal
