#include <fmt/format.h>

#include "certify/claims.hpp"
#include "core/random.hpp"

namespace unmix::internal {

namespace tuning {
constexpr double long_step = 1e8;           ///< takes a threshold to the maximiser in the conjugate, or far along a ray
constexpr double domain_slack = 1e-6;       ///< an author may test a domain so loosely, as one must an equality
constexpr Index separability_entries = 12;  ///< hold several of the groups or differences that a penalty may couple
constexpr Index most_tested_entries = 4096;  ///< beyond these, the tests would cost more than the solve
constexpr double quotient_refinement = 100;  ///< of a difference's reach, in case a kink lies within it
constexpr double kink_reach = 1e-6;          ///< of a step, for a difference at zero
constexpr double steady_quotient = 1e-3;     ///< its change under that refinement, where there is no cusp
constexpr double second_derivative_slack =
    10 * short_step;                           ///< for the third derivative over the reach of a difference
constexpr std::array chord_shares{0.5, 0.05};  ///< a bulge lies in the middle, or near a cusp
}  // namespace tuning

namespace {

/// The step at which the force z moves x by its own size, or the full one if that is longer.
double natural_step(const Context& context, const Vector& x, const View& z, double step) {
  const double force = std::sqrt(squared_norm(context, z));
  return force > 0 ? std::max(step, std::sqrt(squared_norm(context, x)) / force) : step;
}

void check_separable(const Penalty& penalty, Index entries, double size) {
  constexpr Index enough = tuning::separability_entries;
  std::array<double, enough> x{};
  const Index count = std::min(entries, enough);
  for (Index j = 0; j < count; ++j) x[j] = size * static_cast<double>(1 + 5 * j % 7) / 8;  // in no simple order
  const auto value = [&](Index first, Index many) {
    const unmix_entries part{&x[first], many, entries, first, nullptr};
    double sum = 0;
    penalty.instance().call_on(1, penalty.instance().plugin().as_penalty->value, &part, &sum);
    return sum;
  };
  const double together = value(0, count);
  double apart = 0;
  double scale = 0;
  for (Index j = 0; j < count; ++j) {
    const double alone = value(j, 1);
    apart += alone;
    scale += std::abs(alone);
  }
  if (std::abs(together - apart) > tuning::claim_slack * scale) {
    blame("separable", penalty.name(),
          fmt::format("{} entries have the value {:.6g} together, but {:.6g} one by one", count, together, apart));
  }
}

void check_quadratic(const Context& context, const Part& part, const Vector& x) {
  const std::optional<double> b = part.weight() > 0 ? part.quadratic() : std::nullopt;
  if (!b) return;
  const double claimed = *b * squared_norm(context, x);
  if (const double value = part.value(context, x);
      !(std::abs(value - claimed) <= tuning::claim_slack * std::abs(value)))
    blame("quadratic", part.penalty().name(),
          fmt::format("the term is {:.6g} here, but its coefficient gives {:.6g}", value, claimed));
}

/// At the point, and at a random one, where no difference is zero.
void check_analysis(const Context& context, const DualTerm& term, const Vector& x) {
  const AnalysisOperator* D = term.analysis();
  if (D == nullptr) return;
  const std::string name = term.penalty().penalty().name();
  const Vector drawn = Random(1).normal(std::min(x.size(), tuning::random_period));
  const Vector other = Vector::NullaryExpr(x.size(), [&](Index i) { return drawn[i % drawn.size()]; });
  Vector d;
  for (const Vector* at : {&x, &other}) {
    term.apply(context, *at, d);
    const double claimed = D->sum_of_norms(context, d);
    const double blur = chain_rounding * term.norm() * at->lpNorm<1>();
    if (const double value = term.value(context, *at);
        !(std::abs(value - claimed) <= tuning::negligible * value + blur))
      blame("analysis", name, fmt::format("the term is {:.6g}, but its D gives {:.6g}", value, claimed));
  }
  Vector pulled;
  term.adjoint(context, d, pulled);
  if (!(std::abs(d.squaredNorm() - pulled.dot(other)) <= tuning::negligible * d.squaredNorm()))
    blame("analysis", name, "its adjoint is not that of its D");
}

/// One entry of a separable term, along its sign or its phase.
class Entry {
 public:
  Entry(const Part& part, Index j, double t)
      : part_(part),
        j_(j),
        group_(Vector::Zero(part.groups().size(j))),
        t_(t),
        value_(half_value(t)),
        slopes_(part.half_slopes_at(j, t)) {}

  /// Away from zero, a difference quotient lies between the slopes at its two ends.
  void check() const {
    constexpr double reach = tuning::short_step;
    double steepest = -infinity;
    bool is_level = false;
    for (const double side : {-1.0, 1.0}) {
      const double h = side * reach * std::abs(t_);
      if (half_value(t_ + h) == infinity) continue;  // a wall is near
      const Slopes there = part_.half_slopes_at(j_, t_ + h);
      if (!lies_between(h, there) && !lies_between(h / tuning::quotient_refinement,
                                                   part_.half_slopes_at(j_, t_ + h / tuning::quotient_refinement)))
        refuse(fmt::format("the slope at {:.6g} is given as {:.6g}, but the values show {:.6g}", t_,
                           unweighted(slope(h)), unweighted(quotient(h))));
      steepest = std::fmax(steepest, ((side > 0 ? there.left : there.right) - slope(h)) / h);
      is_level = is_level || std::abs(there.second - slopes_.second) <= tuning::negligible * std::abs(slopes_.second);
    }
    if (!std::isfinite(steepest)) return;
    const double slack = tuning::second_derivative_slack * std::abs(steepest) +
                         reach * std::min(std::abs(slopes_.left), std::abs(slopes_.right)) / std::abs(t_);
    if (slopes_.second > steepest + slack)
      refuse(fmt::format("the second derivative at {:.6g} is given as {:.6g}, but the slopes show {:.6g}", t_,
                         unweighted(slopes_.second), unweighted(steepest)));
    if (part_.penalty().piecewise_quadratic() && !is_level)
      blame("piecewise_quadratic", part_.penalty().name(),
            fmt::format("its second derivative changes on both sides of {:.6g}", t_));
  }

  /// At zero, the slope must not hold back a force that the values give way to. A true cusp has no steady quotient.
  void check_at_zero(double force, double step) const {
    const double h = tuning::kink_reach * step * force;
    const double near = quotient(h / tuning::quotient_refinement) / force;
    const bool is_steady = std::abs(quotient(h) / force - near) <= tuning::steady_quotient * near &&
                           blur(h / tuning::quotient_refinement) < tuning::steady_quotient * std::abs(force);
    if (is_steady && near < 1 - 3 * tuning::steady_quotient && slope(h) / force >= 1)
      refuse(fmt::format("the slope at 0 is given as {:.6g}, but the values show {:.6g}", unweighted(slope(h)),
                         unweighted(near * force)));
  }

 private:
  double half_value(double t) const {
    group_[0] = t;
    return part_.value_at(j_, group_.data()) / 2;
  }
  double slope(double h) const { return h > 0 ? slopes_.right : slopes_.left; }
  double quotient(double h) const { return (half_value(t_ + h) - value_) / ((t_ + h) - t_); }
  double unweighted(double half) const { return 2 * half / part_.weight(); }

  /// A formula such as 1 − exp(−t) keeps the rounding of its terms, which are taken to be as large as R(1).
  double blur(double h) const {
    const double at_one = std::abs(half_value(1));
    return chain_rounding * (std::abs(value_) + (at_one < infinity ? at_one : 0)) / std::abs(h);
  }

  bool lies_between(double h, const Slopes& there) const {
    const double found = quotient(h);
    const auto [low, high] = std::minmax({slope(h), h > 0 ? there.left : there.right});
    const double outside = std::max(low - found, found - high) - tuning::claim_slack * std::abs(found);
    return outside <= 0 || outside <= blur(h);
  }

  [[noreturn]] void refuse(const std::string& evidence) const {
    blame("derivatives", part_.penalty().name(), evidence);
  }

  const Part& part_;
  Index j_;
  mutable Vector group_;
  double t_;
  double value_;
  Slopes slopes_;
};

}  // namespace

void blame(std::string_view capability, const std::string& plugin, const std::string& evidence) {
  throw BrokenPromise(
      fmt::format("The capability '{}' of '{}' is suspect: {}; try unmix check", capability, plugin, evidence));
}

void check_structure(const Context& context, const Problem& problem, const Point& point) {
  const double largest = std::max(point.u.cwiseAbs().maxCoeff(), point.v.cwiseAbs().maxCoeff());
  auto plugin = problem.plugins.begin();
  problem.for_each_part(point, [&](const Part& part, const Vector& x) {
    if (plugin != problem.plugins.end() && plugin++->separable() && part.separable())
      check_separable(plugin[-1], part.groups().count(), largest > 0 ? largest : 1);
    check_quadratic(context, part, x);
    for (const DualTerm& term : part.terms()) check_analysis(context, term, x);
  });
}

void check_conjugate(const Context& context, const Part& part, const Vector& x, const View& z, double c, double claimed,
                     double allowed) {
  if (!part.terms().empty() || part.is_form()) return;  // the plugin has claimed nothing
  check_conjugate(context, part.own(), x, z, part.map().checking_step(context), c, claimed, allowed);
}

void check_conjugate(const Context& context, const Term& term, const Vector& x, const View& z, double step, double c,
                     double claimed, double allowed) {
  Vector target;
  Vector t;
  for (const double length : {tuning::long_step * natural_step(context, x, z, step), step}) {
    assign(context, target, x + (length * c) * z);
    term.threshold(context, target, length, t);
    const double value = term.value(context, t);
    const double reached = 2 * c * dot(context, z, t) - value;
    if (!std::isfinite(reached)) continue;
    const double size = term.separable() ? z.cwiseProduct(t).cwiseAbs().sum() : z.norm() * t.norm();
    if (reached <= claimed + allowed + tuning::domain_slack * (2 * c * size + std::abs(value))) return;
    check_convexity(context, term, x, z, step);
    blame("conjugate", term.penalty().name(),
          fmt::format("it bounds <z, t> - R(t) by {:.6g}, but the threshold finds a t that reaches {:.6g}, so its "
                      "value is too low or its domain too large",
                      claimed / term.weight(), reached / term.weight()));
  }
}

void check_convexity(const Context& context, const Part& part, const Vector& x, const View& z) {
  if (!part.terms().empty()) return;  // a sum of norms is convex, and other terms are tested with their duals
  check_convexity(context, part.own(), x, z, part.map().checking_step(context));
}

void check_convexity(const Context& context, const Term& term, const Vector& x, const View& z, double step) {
  const double here = term.value(context, x);
  Vector far;
  Vector nearest;
  for (double length = step; length <= tuning::long_step * natural_step(context, x, z, step);
       length *= tuning::level_probe_ratio) {
    term.threshold(context, x + length * z, length, far);
    const double there = term.value(context, far);
    if (!std::isfinite(there) || (far - x).norm() <= tuning::claim_slack * x.norm()) continue;
    for (const double share : tuning::chord_shares) {
      const Vector between = x + share * (far - x);
      const double chord = here + share * (there - here);
      const double value = term.value(context, between);
      if (value <= chord + tuning::claim_slack * (std::abs(here) + share * std::abs(there))) continue;
      term.threshold(context, between, step / tuning::long_step, nearest);
      if (value == infinity && (nearest - between).norm() <= tuning::claim_slack * (far - x).norm())
        continue;  // on a wall
      blame("convex", term.penalty().name(),
            fmt::format("the term is {:.6g} at a point where a chord of it has only {:.6g}", value, chord));
    }
  }
}

void check_derivatives(const Context& context, const Part& part, const Vector& x, const View& z) {
  if (part.weight() == 0 || !part.has_derivatives() || part.quadratic()) return;
  const double step = part.map().checking_step(context);
  const Groups& groups = part.groups();
  const Indices support = groups.support(x);
  for (Index k = 0; k < std::ssize(support); k += 1 + std::ssize(support) / tuning::most_tested_entries)
    Entry(part, support[k], groups.radial(x, support[k])).check();
  std::array<Index, 2> hardest{-1, -1};  // of the zeros, those that are pulled hardest each way
  for (Index j = 0; j < part.groups().count(); ++j) {
    const double force = groups.radial(z, j);
    Index& best = hardest.at(force > 0 ? 1 : 0);
    if (force != 0 && groups.is_zero(x, j) && (best < 0 || std::abs(force) > std::abs(groups.radial(z, best))))
      best = j;
  }
  for (const Index j : hardest) {
    if (j >= 0) Entry(part, j, 0).check_at_zero(groups.radial(z, j), step);
  }
}

}  // namespace unmix::internal
