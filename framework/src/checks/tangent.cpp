#include "checks/tangent.hpp"

#include "checks/duality_gap.hpp"

namespace unmix::internal {

std::optional<double> tangent_gap(const Problem& problem, const Point& point, const LocalModel& u, double tol) {
  if (problem.v_term && !problem.v_term->has_conjugate()) return std::nullopt;
  const Term& term = problem.u_term;
  const Index width = term.width();
  const std::vector<Slopes> slopes = term.half_slopes(u.at);
  const auto sides = std::make_shared<SideSlopes>(2, term.entries());
  for (Index j = 0; j < term.entries(); ++j) {
    const auto [left, right, second] = slopes[j];
    const auto entry = u.at.segment(j * width, width);
    if (entry.isZero(0)) {
      sides->col(j) << -left, right;
      continue;
    }
    // On a kink, any slope between its two will do.
    const double sign = width == 1 && entry[0] < 0 ? -1 : 1;
    const double force = sign * entry.dot(point.z.segment(j * width, width)) / entry.norm();
    sides->col(j).setConstant(sign * std::max(std::min(force, right), left) + 0.0);
  }
  if (!(*sides >= 0).all()) return std::nullopt;
  Problem touching = problem;
  touching.u_term = Term(Penalty::from(Tangent{sides, width == 2}), 1, 0, term.entries(), width);
  Point there = point;
  there.objective = point.theta.squaredNorm() + touching.penalties(point.u, point.v);
  return duality_gap(touching, there, tol * std::abs(point.objective) / std::max(std::abs(there.objective), 1e-300),
                     true);
}

}  // namespace unmix::internal
