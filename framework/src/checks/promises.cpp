#include "checks/promises.hpp"

#include <fmt/format.h>

#include "core/random.hpp"

namespace unmix::internal {
namespace {

[[noreturn]] void blame_rule(const Term& term, const char* symptom) {
  throw BrokenPromise(
      fmt::format("Lemma 1 is broken: {}. The likely cause is that the threshold of '{}' is not a "
                  "minimiser of its own value; try unmix check",
                  symptom, term.penalty().name()));
}

/// The rounding in a surrogate cost of this size, near a point of this norm.
double slack(double cost, double norm, double reach) {
  const double blur = 64 * rounding * norm;
  return 1e-9 * cost + blur * (reach + blur);
}

void check_jump(const Term& term, const Vector& next, double step) {
  const double gamma = term.least_nonzero(step);
  if (!(gamma > 0)) return;
  for (Index j = 0, entries = term.entries(); j < entries; ++j) {
    const double* entry = &next[j * term.width()];
    if (is_zero(entry, term.width()) || magnitude(entry, term.width()) >= gamma * (1 - 1e-9)) continue;
    throw BrokenPromise(fmt::format(
        "Lemma 3 is broken: entry {} is {:.6g}, which is neither zero nor at least gamma = {:.6g}. The likely cause is "
        "that the threshold of '{}' cuts before its true jump; try unmix check",
        j, magnitude(entry, term.width()), gamma, term.penalty().name()));
  }
}

void check_rule(const Term& term, const Vector& x, const Vector& z, double step) {
  SurrogateStep taken;
  taken.take(term, x, term.value(x), z, step);
  const double distance = (taken.next - taken.target).squaredNorm();
  const double cost = distance + step * taken.value;
  const double allowed = slack(distance + step * std::abs(taken.value), taken.target.norm(), std::sqrt(distance));
  // A rule that is off moves every entry the same way, towards or away from its target. If all are zero, the one that
  // is pulled hardest is the likeliest to be wrong.
  Indices moved = support_of(taken.next, 1);
  if (moved.empty()) {
    const double hardest = taken.target.cwiseAbs().maxCoeff();
    moved = support_of((taken.target.array().abs() >= hardest).cast<double>(), 1);
  }
  const Vector at = taken.next(moved);
  const Vector pull = taken.target(moved) - at;
  for (const double share : {0.3, -0.3, 0.01, -0.01, 3e-4, -3e-4}) {
    taken.next(moved) = at + share * pull;
    if (distance + share * (share - 2) * pull.squaredNorm() + step * term.value(taken.next) < cost - allowed) {
      blame_rule(term, "a point beside the thresholded one has a lower surrogate");
    }
  }
}

}  // namespace

void SurrogateStep::take(const Term& term, const Vector& x, double before, const Vector& z, double step) {
  assign(target, x + step * z);
  term.threshold(target, step, next);
  value = term.value(next);
  const Eigen::Array4d sums = sum_chunks(x.size(), [&](Index first, Index count) {
    const auto move = next.segment(first, count) - x.segment(first, count);
    const auto force = z.segment(first, count);
    return Eigen::Array4d(move.squaredNorm(), move.dot(force), force.squaredNorm(),
                          x.segment(first, count).squaredNorm());
  });
  moved = sums[0];
  if (!std::isfinite(sums[2] + sums[3])) return;  // the rule is not at fault
  const double rise = moved - 2 * step * sums[1] + step * (value - before);
  const double reach = step * std::sqrt(sums[2]);
  if (!(rise <= slack(square(reach) + step * (std::abs(value) + std::abs(before)), std::sqrt(sums[3]), reach))) {
    blame_rule(term, std::isfinite(rise) ? "a step raised the surrogate" : "a step gave NaN or an infinite penalty");
  }
  check_jump(term, next, step);
}

void check_adjoint(const Forward& T, const Vector& theta, const Vector& z, const Vector& move, const Vector& image) {
  const double forward = theta.dot(image);
  const double backward = z.dot(move);
  if (!std::isfinite(forward + backward)) {
    throw BrokenPromise(fmt::format("the operator '{}' gave NaN or infinity", T.map().name()));
  }
  // Loose enough for an operator that works in single precision.
  const double scale =
      theta.norm() * (image.norm() + (T.has_norm() ? T.rough_norm() * move.norm() : 0)) + z.norm() * move.norm();
  if (std::abs(forward - backward) <= 1e-6 * scale) return;
  throw BrokenPromise(
      fmt::format("Lemma 1 is broken: J need not fall, because <Tx, y> = {:.6g} but <x, T'y> = {:.6g}. "
                  "The likely cause is a wrong adjoint in '{}'; try unmix check",
                  forward, backward, T.map().name()));
}

void check_adjoint(const Forward& T) {
  if (T.adjoint_is_checked) return;
  Random random(1);
  const Vector theta = Vector::NullaryExpr(T.rows(), [&] { return random.uniform(-1, 1); });
  Vector z;
  Vector image;
  T.adjoint(theta, z);
  // Along z an error in scale shows whole, and the random part finds entries that the adjoint leaves out.
  const double length = z.norm();
  const double size = length > 0 ? length / std::sqrt(static_cast<double>(z.size())) : 1;
  // A prime period, which no operator's shape is likely to share, spares drawing for each of many entries.
  constexpr Index period = 65537;
  const Vector drawn = Vector::NullaryExpr(std::min(T.cols(), period), [&] { return random.uniform(-1, 1); });
  Vector move;
  assign(move, z / size + Vector::NullaryExpr(T.cols(), [&](Index i) { return drawn[i % period]; }));
  T.apply(move, image);
  check_adjoint(T, theta, z, move, image);
  T.seen_norm = std::max(length / theta.norm(), image.norm() / move.norm());
  T.seen_column_ratio = length > 0 ? z.cwiseAbs().maxCoeff() / typical_magnitude(z) : 0;
  T.adjoint_is_checked = true;
}

void check_rules(const Problem& problem, const Point& point, bool of_v) {
  check_rule(problem.u_term, point.u, point.z, problem.T().checking_step());
  if (problem.v_term && of_v) check_rule(*problem.v_term, point.v, point.z, problem.T().checking_step());
}

}  // namespace unmix::internal
