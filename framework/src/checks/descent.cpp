#include "checks/descent.hpp"

namespace unmix::internal {
namespace {

/// A complex entry whose magnitude is held by a kink moves on an arc, since a straight line would lift it off.
Vector moved(const LocalModel& model, const Vector& move, Index width) {
  Vector x = model.at + move;
  for (Index j = 0; width == 2 && j < model.along.size(); ++j) {
    const auto from = model.at.segment<2>(2 * j);
    if (model.along[j] < infinity || from.isZero(0)) continue;
    const double radius = from.norm() + from.dot(move.segment<2>(2 * j)) / from.norm();
    x.segment<2>(2 * j) *= radius * (1 - 4 * rounding) / x.segment<2>(2 * j).norm();
  }
  return x;
}

}  // namespace

std::optional<Point> descend(const Problem& problem, const Point& from, const LocalModel& u, const LocalModel* v,
                             const Curvature& curvature) {
  const Index width = problem.T().width();
  const double bar = from.objective - 8 * problem.objective_noise(from);
  const double reach =
      std::max(from.u.cwiseAbs().maxCoeff(), problem.y.norm() * std::sqrt(problem.T().checking_step()) * 1e-3);
  std::optional<Point> lowest;
  Point trial = from;
  // From long moves to short ones, for as long as they gain.
  for (int halving = 1; halving < 40; ++halving) {
    bool gained = false;
    for (const double sign : {1.0, -1.0}) {
      const double length = sign * std::ldexp(reach, -halving);
      trial.u = moved(u, length * curvature.du, width);
      if (v != nullptr) trial.v = moved(*v, length * curvature.dv, width);
      problem.evaluate_objective(trial);
      if (!(trial.objective < (lowest ? lowest->objective : bar))) continue;
      lowest = trial;
      gained = true;
    }
    if (lowest && !gained) break;
  }
  if (lowest) problem.evaluate(*lowest);
  return lowest;
}

}  // namespace unmix::internal
