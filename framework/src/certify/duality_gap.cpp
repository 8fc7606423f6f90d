#include "certify/duality_gap.hpp"

#include "certify/built_dual.hpp"
#include "certify/claims.hpp"
#include "certify/null_space.hpp"
#include "linalg/krylov.hpp"

namespace unmix::internal {

namespace tuning {
constexpr int projection_rounds = 5;  ///< near a minimum few further entries object
constexpr Index steps_per_rank = 10;  ///< of conjugate gradients, which rounding keeps from ending at the rank
}  // namespace tuning

namespace {

class Gap {
 public:
  Gap(const Context& context, const Problem& problem, Workspace& workspace, const Point& point, double tol,
      bool is_for_verdict)
      : context_(context),
        problem_(problem),
        workspace_(workspace),
        point_(point),
        tol_(tol),
        is_for_verdict_(is_for_verdict) {}

  double least() const {
    if (needs_built_dual(problem_)) return at_built_dual();
    const double c = dual_factor(point_.z);
    double gap = c == 0 ? with_free_entries() : along_residual(c);
    if (c > 0 && workspace_.multiplier.size() == point_.theta.size()) gap = std::fmin(gap, at_multiplier());
    // At the very edge of a conjugate's domain, rounding may fall on the wrong side.
    if (c > 0 && gap == infinity) gap = along_residual(c * (1 - tuning::noise_level));
    if (c > 0 && c < 1 && !problem_.nearly_free.empty()) gap = std::fmin(gap, with_free_entries());
    const bool has_null_space = problem_.u.has_null_space() || (problem_.v && problem_.v->has_null_space());
    if (has_null_space && relative_gap(problem_, point_, gap) > tol_)
      gap = std::fmin(gap, gap_past_null_space(context_, problem_, point_, tol_));
    return c > 0 && !(gap < point_.objective) ? std::fmin(gap, along_residual(0)) : gap;
  }

 private:
  /// That dual point does not heed the entries of the other part that allow no force.
  double at_built_dual() const {
    const double gap = gap_at_built_dual(context_, problem_, workspace_, point_, tol_, is_for_verdict_);
    if (gap < point_.objective / 2 || problem_.has_iterative_threshold()) return std::fmin(gap, along_residual(0));
    return std::fmin(std::fmin(gap, along_residual(0)), gap_past_null_space(context_, problem_, point_, tol_));
  }

  /// The gap at a dual point whose force is cz, less its squared distance from θ. Since y = θ + Au + Bv, nothing of the
  /// size of ‖y‖² is left to cancel.
  double of_penalties(const Vector& z, double c) const {
    const double allowed =
        tuning::conjugate_share * tol_ * problem_.objective_size(point_) + problem_.objective_floor();
    return (point_.objective - point_.theta.squaredNorm()) +
           problem_.sum_over_parts(point_, [&](const Part& part, const Vector& x) {
             if (c == 0 && part.has_iterative_threshold()) return 0.0;
             const double claimed = part.conjugate(context_, part.of(z), c);
             if (is_for_verdict_ && part.weight() > 0 && claimed < infinity)
               check_conjugate(context_, part, x, part.of(z), c, claimed, allowed);
             return claimed - 2 * c * dot(context_, part.of(z), x);
           });
  }

  /// At the dual point cθ.
  double along_residual(double c) const { return problem_.gap_at(point_, point_.theta, c, of_penalties(point_.z, c)); }

  double at_multiplier() const {
    Vector z;
    problem_.T().adjoint(context_, workspace_.multiplier, z);
    const double c = dual_factor(z);
    return problem_.gap_at(point_, workspace_.multiplier, c, of_penalties(z, c));
  }

  double dual_factor(const Vector& z) const {
    return std::min(problem_.u.dual_factor(context_, problem_.u.of(z)),
                    problem_.v ? problem_.v->dual_factor(context_, problem_.v->of(z)) : 1);
  }

  /// An unpenalised entry allows no force, and one that is only held non-negative allows none upwards. So θ is
  /// projected off those columns, round after round until no other entry objects.
  double with_free_entries() const {
    const LinearMap& T = problem_.T();
    const double at_zero = along_residual(0);
    Vector free = Vector::Zero(T.cols());  // its part's scale, at each place that is free
    free(problem_.nearly_free).setOnes();
    const auto mark = [&](const Vector& z, bool also_moving) {
      problem_.for_each_part(point_, [&](const Part& part, const Vector& x) {
        auto own = part.of(free);
        own(part.groups().places(part.free_groups(part.of(z), also_moving ? &x : nullptr))).setOnes();
        own = part.scale(context_) * own.cwiseSign();
      });
    };
    mark(point_.z, true);
    if (free.isZero(0) || free.cwiseProduct(point_.z).squaredNorm() > tol_ * point_.objective)
      return at_zero;  // the gap is at least this
    Vector dual = point_.theta;
    Vector z;
    const auto force_on_free = [&](const Vector& in, Vector& out) {
      T.adjoint(context_, in, z);
      out = free.cwiseProduct(z);
    };
    const auto image_of_free = [&](const Vector& in, Vector& out) { T.apply(context_, free.cwiseProduct(in), out); };
    for (int round = 0; round < tuning::projection_rounds; ++round) {
      const Index rank = std::min<Index>(T.rows(), (free.array() > 0).count());
      const Index steps = std::min(tuning::steps_per_rank * (rank + 2), tuning::solve_steps);
      if (!project_onto_kernel(force_on_free, image_of_free, dual, chain_rounding * point_.theta.norm(), steps)) break;
      z = (free.array() > 0).select(0, z);
      if (const double c = dual_factor(z) * (1 - tuning::noise_level); c > 0)
        return std::fmin(at_zero, problem_.gap_at(point_, dual, c, of_penalties(z, c)));
      mark(z, false);
    }
    return at_zero;
  }

  const Context& context_;
  const Problem& problem_;
  Workspace& workspace_;
  const Point& point_;
  double tol_;
  bool is_for_verdict_;
};

}  // namespace

double duality_gap(const Context& context, const Problem& problem, Workspace& workspace, const Point& point, double tol,
                   bool is_for_verdict) {
  if (!std::isfinite(point.objective)) return infinity;
  const double gap = Gap(context, problem, workspace, point, tol, is_for_verdict).least();
  const double noise = problem.objective_noise(point);
  // Only a wrong conjugate gives a gap well under zero, and then it bounds nothing.
  if (!(gap >= -tuning::negligible * std::abs(point.objective) - chain_rounding / rounding * noise -
                   problem.objective_floor()))
    return infinity;
  return std::max(gap, 0.0) + noise;
}

double relative_gap(const Problem& problem, const Point& point, double gap) {
  if (gap == infinity) return infinity;
  return gap <= problem.objective_floor() ? 0 : gap / problem.objective_size(point);
}

}  // namespace unmix::internal
