#include "checks/duality_gap.hpp"

#include "checks/claims.hpp"
#include "checks/null_space.hpp"
#include "linalg/krylov.hpp"

namespace unmix::internal {
namespace {

class Gap {
 public:
  Gap(const Problem& problem, const Point& point, double tol, bool is_for_verdict)
      : problem_(problem), point_(point), tol_(tol), is_for_verdict_(is_for_verdict) {}

  double least() const {
    const double c = dual_factor(point_.z);
    double gap = c == 0 ? with_free_entries() : along_residual(c);
    // At the very edge of a conjugate's domain, rounding may fall on the wrong side.
    if (c > 0 && gap == infinity) gap = along_residual(c * (1 - 1e-13));
    if (c > 0 && c < 1 && !problem_.nearly_free.empty()) gap = std::fmin(gap, with_free_entries());
    const bool has_null_space =
        problem_.u_term.has_null_space() || (problem_.v_term && problem_.v_term->has_null_space());
    if (has_null_space && relative_gap(problem_, point_, gap) > tol_)
      gap = std::fmin(gap, gap_past_null_space(problem_, point_, tol_));
    return c > 0 && !(gap < point_.objective) ? std::fmin(gap, along_residual(0)) : gap;
  }

 private:
  double conjugate(const Term& term, const Vector& x, const Vector& z, double c) const {
    const double claimed = term.conjugate(z, c);
    if (is_for_verdict_ && term.weight() > 0 && claimed < infinity) {
      const double allowed = tol_ / 10 * std::abs(point_.objective) + 64 * rounding * problem_.y.squaredNorm();
      check_conjugate(term, x, z, c, claimed, problem_.T().checking_step(), allowed);
    }
    return claimed;
  }

  /// The gap at a dual point whose force is cz, less its squared distance from θ. Since y = θ + T(u + v), nothing of
  /// the size of ‖y‖² is left to cancel.
  double of_penalties(const Vector& z, double c) const {
    const double conjugates = conjugate(problem_.u_term, point_.u, z, c) +
                              (problem_.v_term ? conjugate(*problem_.v_term, point_.v, z, c) : 0);
    return (point_.objective - point_.theta.squaredNorm()) + conjugates - 2 * c * (dot(z, point_.u) + dot(z, point_.v));
  }

  /// At the dual point cθ.
  double along_residual(double c) const {
    return square(1 - c) * point_.theta.squaredNorm() + of_penalties(point_.z, c);
  }

  double dual_factor(const Vector& z) const {
    return std::min(problem_.u_term.dual_factor(z), problem_.v_term ? problem_.v_term->dual_factor(z) : 1);
  }

  /// An unpenalised entry allows no force, and one that is only held non-negative allows none upwards. So θ is
  /// projected off those columns, round after round until no other entry objects.
  double with_free_entries() const {
    const Forward& T = problem_.T();
    const double at_zero = along_residual(0);
    Vector free = Vector::Zero(T.cols());
    const auto mark = [&](const Vector& z, bool also_moving) {
      problem_.u_term.mark_free(z, also_moving ? &point_.u : nullptr, free);
      if (problem_.v_term) problem_.v_term->mark_free(z, also_moving ? &point_.v : nullptr, free);
    };
    free(problem_.nearly_free).setOnes();
    mark(point_.z, true);
    if (free.isZero(0) || T.checking_step() * free.cwiseProduct(point_.z).squaredNorm() > tol_ * point_.objective)
      return at_zero;  // the gap is at least this
    Vector dual = point_.theta;
    Vector z;
    const auto force_on_free = [&](const Vector& in, Vector& out) {
      T.adjoint(in, z);
      out = free.cwiseProduct(z);
    };
    for (int round = 0; round < 5; ++round) {
      const auto steps = std::min<Index>(10 * std::min(T.rows(), static_cast<Index>(free.sum())) + 20, 2000);
      if (!project_onto_kernel(
              force_on_free, [&](const Vector& in, Vector& out) { T.apply(in, out); }, dual,
              64 * rounding * T.rough_norm() * point_.theta.norm(), steps))
        break;
      z -= free.cwiseProduct(z);
      if (const double c = dual_factor(z) * (1 - 1e-13); c > 0)
        return std::fmin(at_zero, (point_.theta - c * dual).squaredNorm() + of_penalties(z, c));
      mark(z, false);
    }
    return at_zero;
  }

  const Problem& problem_;
  const Point& point_;
  double tol_;
  bool is_for_verdict_;
};

}  // namespace

double duality_gap(const Problem& problem, const Point& point, double tol, bool is_for_verdict) {
  if (!std::isfinite(point.objective)) return infinity;
  const double gap = Gap(problem, point, tol, is_for_verdict).least();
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
