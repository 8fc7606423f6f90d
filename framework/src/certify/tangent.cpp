#include "certify/tangent.hpp"

#include "certify/duality_gap.hpp"

namespace unmix::internal {

std::optional<double> tangent_gap(const Context& context, const Problem& problem, Workspace& workspace,
                                  const Point& point, const LocalModel& u, double tol) {
  if (problem.v && !problem.v->has_conjugate()) return std::nullopt;
  const Part& part = problem.u;
  const Groups& groups = part.groups();
  const std::vector<Slopes> slopes = part.half_slopes(u.at);
  const auto sides = std::make_shared<SideSlopes>(2, groups.count());
  for (Index j = 0; j < groups.count(); ++j) {
    const auto [left, right, second] = slopes[j];
    const auto entry = groups.of(u.at, j);
    if (entry.isZero(0)) {
      sides->col(j) << -left, right;
      continue;
    }
    // On a kink, any slope between its two will do.
    const double sign = groups.are_scalar() && entry[0] < 0 ? -1 : 1;
    const double force = sign * entry.dot(groups.of(point.z, j)) / entry.norm();
    sides->col(j).setConstant(sign * std::max(std::min(force, right), left) + 0.0);
  }
  if (!(*sides >= 0).all()) return std::nullopt;
  Problem touching = problem;
  touching.u = part.with_penalty(Penalty::from(Tangent{sides, !groups.are_scalar()}), 1);
  Point there = point;
  there.objective = point.theta.squaredNorm() + touching.penalties(context, point);
  return duality_gap(context, touching, workspace, there,
                     tol * std::abs(point.objective) / std::max(std::abs(there.objective), tiny), true);
}

}  // namespace unmix::internal
