#include "checks/null_space.hpp"

namespace unmix::internal {
namespace {

/// A force this near the domain, relative to its norm, is in it but for rounding.
constexpr double inside = 1e-10;
/// Each round finds one direction of the null space, or of the domain's edge.
constexpr int most_rounds = 40;

/// Returns h*(2g), and sets `outside` to z − g. `size` is that of the point.
double conjugate_by_threshold(const Term& term, const Vector& z, double size, Vector& outside) {
  outside.setZero(z.size());
  const double at_zero = -term.value(outside);  // which bounds the conjugate from below, whatever rounding does to t
  if (z.isZero(0)) return term.conjugate(z, 0);
  const double step = 100 * size / (inside * z.norm());
  term.threshold(step * z, step, outside);
  const double reached = 2 * (z - outside / step).dot(outside) - term.value(outside);
  outside /= step;
  return std::isfinite(reached) ? std::max(reached, at_zero) : infinity;
}

}  // namespace

double gap_past_null_space(const Problem& problem, const Point& point, double tol) {
  const Forward& T = problem.T();
  const double worth = std::max(tol * std::abs(point.objective), 64 * rounding * problem.y.squaredNorm());
  const double size = std::max(point.u.norm() + point.v.norm(), problem.y.norm() * std::sqrt(T.checking_step()));
  std::vector<const Term*> terms{&problem.u_term};
  if (problem.v_term) terms.push_back(&*problem.v_term);
  // Shrinking θ costs this share of the penalties, and keeps z off the edge of the domain.
  Vector dual = (1 - tol / 4) * point.theta;
  std::vector<Vector> corrections;  // orthonormal
  Vector z;
  Vector outside;
  Vector image;
  for (int round = 0; round < most_rounds; ++round) {
    T.adjoint(dual, z);
    double conjugates = 0;
    const auto is_in_the_way = [&](const Term* term) {
      conjugates += conjugate_by_threshold(*term, z, size, outside);
      conjugates += 2 * outside.norm() * size;
      return outside.norm() > inside * z.norm();
    };
    const double distance = (point.theta - dual).squaredNorm();
    if (std::ranges::none_of(terms, is_in_the_way))
      return distance + (point.objective - point.theta.squaredNorm()) + conjugates - 2 * z.dot(point.u + point.v);
    if (!(distance + T.checking_step() * outside.squaredNorm() <= worth)) break;  // the gap is at least this
    T.apply(outside, image);
    const double whole = image.norm();
    Vector fresh = image;
    for (const Vector& earlier : corrections) fresh -= earlier.dot(fresh) * earlier;
    // What the earlier directions span can only be met by moving along them again.
    if (fresh.norm() < 1e-3 * whole) {
      fresh = image;
      corrections.clear();
    }
    dual -= outside.squaredNorm() / fresh.squaredNorm() * fresh;
    corrections.push_back(fresh.normalized());
  }
  return infinity;
}

}  // namespace unmix::internal
