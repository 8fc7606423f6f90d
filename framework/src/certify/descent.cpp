#include "certify/descent.hpp"

namespace unmix::internal {

namespace tuning {
constexpr double clear_fall = 8;      ///< times the rounding in J, for a point to count as lower
constexpr double least_reach = 1e-3;  ///< of y, for a move from a saddle at which u is tiny
constexpr int descent_halvings = 40;  ///< a shorter move changes J by less than rounding
}  // namespace tuning

namespace {

/// A group whose norm is held by a kink moves on an arc, since a straight line would lift it off.
Vector moved(const LocalModel& model, const Vector& move, const Groups& groups) {
  Vector x = model.at + move;
  for (Index j = 0; !groups.are_scalar() && j < model.along.size(); ++j) {
    const auto from = groups.of(model.at, j);
    if (model.along[j] < infinity || from.isZero(0)) continue;
    const double radius = from.norm() + from.dot(groups.of(move, j)) / from.norm();
    groups.of(x, j) *= radius * (1 - product_rounding) / groups.of(x, j).norm();
  }
  return x;
}

}  // namespace

std::optional<Point> descend(const Context& context, const Problem& problem, const Point& from, const LocalModel& u,
                             const LocalModel* v, const Curvature& curvature) {
  const double bar = from.objective - tuning::clear_fall * problem.objective_noise(from);
  const double reach =
      std::max(from.u.cwiseAbs().maxCoeff(), tuning::least_reach * problem.y.norm() * problem.u.scale(context));
  std::optional<Point> lowest;
  Point trial = from;
  // From long moves to short ones, for as long as they gain.
  for (int halving = 1; halving < tuning::descent_halvings; ++halving) {
    bool gained = false;
    for (const double sign : {1.0, -1.0}) {
      const double length = sign * std::ldexp(reach, -halving);
      trial.u = moved(u, length * curvature.du, problem.u.groups());
      if (v != nullptr && problem.v) trial.v = moved(*v, length * curvature.dv, problem.v->groups());
      problem.evaluate_objective(context, trial);
      if (!(trial.objective < (lowest ? lowest->objective : bar))) continue;
      lowest = trial;
      gained = true;
    }
    if (lowest && !gained) break;
  }
  if (lowest) problem.evaluate(context, *lowest);
  return lowest;
}

}  // namespace unmix::internal
