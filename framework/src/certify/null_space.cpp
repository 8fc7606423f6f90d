#include "certify/null_space.hpp"

namespace unmix::internal {

namespace tuning {
constexpr double inside_domain = 1e-10;  ///< a force this near a conjugate's domain is in it but for rounding
constexpr double domain_probe_step = 100 / inside_domain;  ///< of the point over the force, to resolve that
constexpr double dual_shrink_share = 0.25;  ///< of the tolerance, spent on keeping z off the domain's edge
constexpr int null_space_rounds = 40;       ///< each finds one direction, at the cost of a threshold
constexpr double fresh_direction = 1e-3;    ///< less of a correction outside the earlier ones is their rounding
}  // namespace tuning

namespace {

/// Returns h*(2g), and sets `outside` to z − g. `size` is that of the point.
double conjugate_by_threshold(const Context& context, const Part& part, const View& z, double size, Vector& outside) {
  outside.setZero(z.size());
  const double at_zero =
      -part.value(context, outside);  // which bounds the conjugate from below, whatever rounding does to t
  if (z.isZero(0)) return part.conjugate(context, z, 0);
  const double step = tuning::domain_probe_step * size / z.norm();
  part.threshold(context, step * z, step, outside);
  const double reached = 2 * (z - outside / step).dot(outside) - part.value(context, outside);
  outside /= step;
  return std::isfinite(reached) ? std::max(reached, at_zero) : infinity;
}

}  // namespace

double gap_past_null_space(const Context& context, const Problem& problem, const Point& point, double tol) {
  const double worth = std::max(tol * problem.objective_size(point), problem.objective_floor());
  const double size = std::max(problem.size_in_units_of_y(context, point), problem.y.norm());
  Vector dual = (1 - tuning::dual_shrink_share * tol) * point.theta;
  std::vector<Vector> corrections;  // orthonormal
  Vector z;
  Vector outside;
  Vector image;
  for (int round = 0; round < tuning::null_space_rounds; ++round) {
    problem.T().adjoint(context, dual, z);
    const Part* in_the_way = nullptr;
    const double of_parts = problem.sum_over_parts(point, [&](const Part& part, const Vector& x) {
      if (in_the_way != nullptr) return 0.0;
      const double own_size = size * part.scale(context);
      const double conjugate = conjugate_by_threshold(context, part, part.of(z), own_size, outside);
      if (outside.norm() > tuning::inside_domain * part.of(z).norm()) in_the_way = &part;
      return conjugate + 2 * outside.norm() * own_size - 2 * part.of(z).dot(x);
    });
    if (in_the_way == nullptr)
      return problem.gap_at(point, dual, 1, (point.objective - point.theta.squaredNorm()) + of_parts);
    const double distance = (point.theta - dual).squaredNorm();
    if (!(distance + square(in_the_way->scale(context) * outside.norm()) <= worth)) break;  // the gap is at least this
    in_the_way->map().apply(context, outside, image);
    Vector fresh = image;
    for (const Vector& earlier : corrections) fresh -= earlier.dot(fresh) * earlier;
    // What the earlier directions span can only be met by moving along them again.
    if (fresh.norm() < tuning::fresh_direction * image.norm()) {
      fresh = image;
      corrections.clear();
    }
    dual -= outside.squaredNorm() / fresh.squaredNorm() * fresh;
    corrections.push_back(fresh.normalized());
  }
  return infinity;
}

}  // namespace unmix::internal
