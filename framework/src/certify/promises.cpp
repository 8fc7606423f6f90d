#include "certify/promises.hpp"

#include <fmt/format.h>

#include "core/random.hpp"

namespace unmix::internal {

namespace tuning {
constexpr double adjoint_slack =
    1e-6;  ///< between two inner products, so that a plugin in single precision still serves
constexpr std::array rule_test_shares{0.3, -0.3, 0.01, -0.01, 3e-4, -3e-4};  ///< of a move: gross to slight errors
}  // namespace tuning

namespace {

[[noreturn]] void blame_rule(const Term& term, const char* symptom) {
  throw BrokenPromise(
      fmt::format("Lemma 1 is broken: {}. The likely cause is that the threshold of '{}' is not a "
                  "minimiser of its own value; try unmix check",
                  symptom, term.penalty().name()));
}

/// The rounding in a surrogate cost of this size, near a point of this norm.
double slack(double cost, double norm, double reach) {
  const double blur = chain_rounding * norm;
  return tuning::negligible * cost + blur * (reach + blur);
}

/// A stiff form makes much of the rounding in a point of its null space.
double rounding_in_form(const Context& context, const Term& term, const Vector& x) {
  if (!term.is_form()) return 0;
  return term.value(context, chain_rounding * x.cwiseAbs().maxCoeff() * Random(1).normal(x.size()));
}

void check_jump(const Term& term, const Vector& next, double step) {
  const double gamma = term.least_nonzero(step);
  if (!(gamma > 0)) return;
  const Groups& groups = term.groups();
  for (Index j = 0; j < groups.count(); ++j) {
    if (groups.is_zero(next, j) || groups.norm(next, j) >= gamma * (1 - tuning::negligible)) continue;
    throw BrokenPromise(fmt::format(
        "Lemma 3 is broken: entry {} is {:.6g}, which is neither zero nor at least gamma = {:.6g}. The likely cause is "
        "that the threshold of '{}' cuts before its true jump; try unmix check",
        j, groups.norm(next, j), gamma, term.penalty().name()));
  }
}

}  // namespace

void SurrogateStep::take(const Context& context, const Part& part, const Vector& x, double before, const View& z,
                         double step, Duals* duals) {
  assign(context, target, x + step * z);
  part.threshold(context, target, step, next, duals);
  value = part.value(context, next);
  judge(context, part.own(), x, before, z, step);
}

void SurrogateStep::take(const Context& context, const Term& term, const Vector& x, double before, const View& z,
                         double step) {
  assign(context, target, x + step * z);
  term.threshold(context, target, step, next);
  value = term.value(context, next);
  judge(context, term, x, before, z, step);
}

void SurrogateStep::judge(const Context& context, const Term& term, const Vector& x, double before, const View& z,
                          double step) {
  const Eigen::Array4d sums = sum_chunks(context, x.size(), [&](Index first, Index count) {
    const auto move = next.segment(first, count) - x.segment(first, count);
    const auto force = z.segment(first, count);
    return Eigen::Array4d(move.squaredNorm(), move.dot(force), force.squaredNorm(),
                          x.segment(first, count).squaredNorm());
  });
  moved = sums[0];
  if (!std::isfinite(sums[2] + sums[3])) return;  // the rule is not at fault
  const double rise = moved - 2 * step * sums[1] + step * (value - before);
  const double reach = step * std::sqrt(sums[2]);
  const double allowed = slack(square(reach) + step * (std::abs(value) + std::abs(before)), std::sqrt(sums[3]), reach);
  if (!(rise <= allowed || rise <= allowed + step * rounding_in_form(context, term, x))) {
    blame_rule(term, std::isfinite(rise) ? "a step raised the surrogate" : "a step gave NaN or an infinite penalty");
  }
  check_jump(term, next, step);
}

void check_adjoint(const Context& context, const LinearMap& T, const Vector& theta, const Vector& z, const Vector& move,
                   const Vector& image) {
  const double forward = theta.dot(image);
  const double backward = z.dot(move);
  if (!std::isfinite(forward + backward)) {
    throw BrokenPromise(fmt::format("the operator '{}' gave NaN or infinity", T.name()));
  }
  const double scale =
      theta.norm() * (image.norm() + (T.has_norm() ? T.rough_norm(context) * move.norm() : 0)) + z.norm() * move.norm();
  if (std::abs(forward - backward) <= tuning::adjoint_slack * scale) return;
  throw BrokenPromise(
      fmt::format("Lemma 1 is broken: J need not fall, because <Tx, y> = {:.6g} but <x, T'y> = {:.6g}. "
                  "The likely cause is a wrong adjoint in '{}'; try unmix check",
                  forward, backward, T.name()));
}

void check_adjoint(const Context& context, const LinearMap& T) {
  if (T.adjoint_is_checked) return;
  Random random(1);
  const Vector theta = Vector::NullaryExpr(T.rows(), [&] { return random.uniform(-1, 1); });
  Vector z;
  Vector image;
  T.adjoint(context, theta, z);
  // Along z an error in scale shows whole, and the random part finds entries that the adjoint leaves out.
  const double length = z.norm();
  const double size = length > 0 ? length / std::sqrt(static_cast<double>(z.size())) : 1;
  constexpr Index period = tuning::random_period;
  const Vector drawn = Vector::NullaryExpr(std::min(T.cols(), period), [&] { return random.uniform(-1, 1); });
  Vector move;
  assign(context, move, z / size + Vector::NullaryExpr(T.cols(), [&](Index i) { return drawn[i % period]; }));
  T.apply(context, move, image);
  check_adjoint(context, T, theta, z, move, image);
  T.seen_norm = std::max(length / theta.norm(), image.norm() / move.norm());
  T.seen_column_ratio = length > 0 ? z.cwiseAbs().maxCoeff() / typical_magnitude(z) : 0;
  T.adjoint_is_checked = true;
}

void check_rule(const Context& context, const Term& term, const Vector& x, const View& z, double step) {
  SurrogateStep taken;
  taken.take(context, term, x, term.value(context, x), z, step);
  const double distance = (taken.next - taken.target).squaredNorm();
  const double cost = distance + step * taken.value;
  const double allowed = slack(distance + step * std::abs(taken.value), taken.target.norm(), std::sqrt(distance)) +
                         step * rounding_in_form(context, term, x);
  // A rule that is off moves every entry the same way, towards or away from its target. If all are zero, the one that
  // is pulled hardest is the likeliest to be wrong.
  Indices moved = nonzeros(taken.next);
  if (moved.empty()) {
    const double hardest = taken.target.cwiseAbs().maxCoeff();
    moved = nonzeros((taken.target.array().abs() >= hardest).cast<double>());
  }
  const Vector at = taken.next(moved);
  const Vector pull = taken.target(moved) - at;
  // Along a line a convex cost falls from the start, if at all, so the shortest moves show what the others do.
  for (const double share : std::span(tuning::rule_test_shares)
                                .last(term.is_costly() && term.convex() ? 2 : tuning::rule_test_shares.size())) {
    taken.next(moved) = at + share * pull;
    if (distance + share * (share - 2) * pull.squaredNorm() + step * term.value(context, taken.next) < cost - allowed) {
      blame_rule(term, "a point beside the thresholded one has a lower surrogate");
    }
  }
}

void check_rules(const Context& context, const Problem& problem, const Point& point, bool of_v) {
  problem.for_each_part(point, [&](const Part& part, const Vector& x) {
    if (!part.has_iterative_threshold() && (of_v || &part == &problem.u))
      check_rule(context, part.own(), x, part.of(point.z), part.map().checking_step(context));
  });
}

void check_adjoints(const Context& context, const Problem& problem) {
  for (const LinearMap* map : problem.maps()) check_adjoint(context, *map);
  for (const Part* part : {&problem.u, problem.v ? &*problem.v : &problem.u}) {
    for (const DualTerm& term : part->terms()) {
      if (term.map() != nullptr) check_adjoint(context.fork(), *term.map());
    }
  }
}

}  // namespace unmix::internal
