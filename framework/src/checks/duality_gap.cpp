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
         2 * c * (point.z.dot(point.u) + point.z.dot(point.v));
}

/// An unpenalised part allows only dual points with Tᵀθ = 0, so θ is projected there.
double gap_with_free_part(const Problem& problem, const Point& point, double tol) {
  const Forward& T = problem.T();
  const double at_zero = gap_along_residual(problem, point, 0);
  if (T.step() * point.z.squaredNorm() > tol * point.objective) return at_zero;  // the gap is at least this
  Vector dual = point.theta;
  const bool projected = project_onto_kernel([&](const Vector& in, Vector& out) { T.adjoint(in, out); },
                                             [&](const Vector& in, Vector& out) { T.apply(in, out); }, dual,
                                             64 * rounding * T.norm() * dual.norm(),
                                             std::min<Index>(10 * std::min(T.rows(), T.cols()) + 20, 2000));
  return projected ? at_zero - point.theta.squaredNorm() + (point.theta - dual).squaredNorm() : at_zero;
}

}  // namespace

double duality_gap(const Problem& problem, const Point& point, double tol) {
  if (!std::isfinite(point.objective)) return infinity;
  double gap = 0;
  if (problem.u_term.unpenalised() || (problem.v_term && problem.v_term->unpenalised())) {
    gap = gap_with_free_part(problem, point, tol);
  } else {
    const double c =
        std::min(problem.u_term.dual_factor(point.z), problem.v_term ? problem.v_term->dual_factor(point.z) : 1);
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
