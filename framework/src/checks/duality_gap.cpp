#include "checks/duality_gap.hpp"

#include "linalg/krylov.hpp"

namespace unmix::internal {
namespace {

double conjugates(const Problem& problem, const Vector& z, double c) {
  return problem.u_term.conjugate(z, c) + (problem.v_term ? problem.v_term->conjugate(z, c) : 0);
}

/// The gap at the dual point cθ. Since y = θ + T(u + v), nothing of the size of ‖y‖² is left to cancel.
double gap_along_residual(const Problem& problem, const Point& point, double c) {
  const double residual = point.theta.squaredNorm();
  return square(1 - c) * residual + (point.objective - residual) + conjugates(problem, point.z, c) -
         2 * c * (dot(point.z, point.u) + dot(point.z, point.v));
}

double dual_factor(const Problem& problem, const Vector& z) {
  return std::min(problem.u_term.dual_factor(z), problem.v_term ? problem.v_term->dual_factor(z) : 1);
}

/// An unpenalised entry allows no force, and one that is only held non-negative allows none upwards. So θ is projected
/// off those columns, round after round until no other entry objects.
double gap_with_free_entries(const Problem& problem, const Point& point, double tol) {
  const Forward& T = problem.T();
  const double at_zero = gap_along_residual(problem, point, 0);
  Vector free = Vector::Zero(T.cols());
  const auto mark = [&](const Vector& z, bool also_moving) {
    problem.u_term.mark_free(z, also_moving ? &point.u : nullptr, free);
    if (problem.v_term) problem.v_term->mark_free(z, also_moving ? &point.v : nullptr, free);
  };
  mark(point.z, true);
  if (T.checking_step() * free.cwiseProduct(point.z).squaredNorm() > tol * point.objective)
    return at_zero;  // the gap is at least this
  Vector dual = point.theta;
  Vector z;
  const auto force_on_free = [&](const Vector& in, Vector& out) {
    T.adjoint(in, z);
    out = free.cwiseProduct(z);
  };
  for (int round = 0; round < 5; ++round) {
    const auto steps = std::min<Index>(10 * std::min(T.rows(), static_cast<Index>(free.sum())) + 20, 2000);
    if (!project_onto_kernel(
            force_on_free, [&](const Vector& in, Vector& out) { T.apply(in, out); }, dual,
            64 * rounding * T.rough_norm() * point.theta.norm(), steps))
      break;
    z -= free.cwiseProduct(z);
    if (const double c = dual_factor(problem, z) * (1 - 1e-13); c > 0) {
      return std::fmin(at_zero, (point.theta - c * dual).squaredNorm() + (point.objective - point.theta.squaredNorm()) +
                                    conjugates(problem, z, c) - 2 * c * (z.dot(point.u) + z.dot(point.v)));
    }
    mark(z, false);
  }
  return at_zero;
}

}  // namespace

double duality_gap(const Problem& problem, const Point& point, double tol) {
  if (!std::isfinite(point.objective)) return infinity;
  double gap = 0;
  if (const double c = dual_factor(problem, point.z); c == 0) {
    gap = gap_with_free_entries(problem, point, tol);
  } else {
    gap = gap_along_residual(problem, point, c);
    // At the very edge of a conjugate's domain, rounding may fall on the wrong side.
    if (gap == infinity) gap = gap_along_residual(problem, point, c * (1 - 1e-13));
    if (!(gap < point.objective)) gap = std::fmin(gap, gap_along_residual(problem, point, 0));
  }
  const double noise = problem.objective_noise(point);
  // Only a wrong conjugate gives a gap well under zero, and then it bounds nothing.
  if (!(gap >= -1e-9 * std::abs(point.objective) - 64 * noise - 64 * rounding * problem.y.squaredNorm()))
    return infinity;
  return std::max(gap, 0.0) + noise;
}

double relative_gap(const Problem& problem, const Point& point, double gap) {
  if (gap == infinity) return infinity;
  return gap <= 64 * rounding * problem.y.squaredNorm() ? 0 : gap / std::abs(point.objective);
}

}  // namespace unmix::internal
