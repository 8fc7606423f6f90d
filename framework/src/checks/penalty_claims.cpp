#include <fmt/format.h>

#include "checks/claims.hpp"

namespace unmix::internal {
namespace {

/// So long a step takes a threshold to the maximiser in the conjugate, or far along a ray on which there is none.
constexpr double long_step = 1e8;

/// The step at which the force z moves x by its own size, or the full one if that is longer.
double natural_step(const Vector& x, const Vector& z, double step) {
  const double force = std::sqrt(squared_norm(z));
  return force > 0 ? std::max(step, std::sqrt(squared_norm(x)) / force) : step;
}

void check_separable(const Penalty& penalty, Index entries, double size) {
  constexpr Index enough = 12;  // to hold several of the groups or differences that a penalty may couple
  std::array<double, enough> x{};
  const Index count = std::min(entries, enough);
  for (Index j = 0; j < count; ++j) x[j] = size * static_cast<double>(1 + 5 * j % 7) / 8;
  const auto value = [&](Index first, Index many) {
    const unmix_entries part{&x[first], many, entries, first, nullptr};
    double sum = 0;
    penalty.instance().call(penalty.instance().plugin().as_penalty->value, &part, &sum);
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
  if (std::abs(together - apart) > claim_slack * scale) {
    blame("separable", penalty.name(),
          fmt::format("{} entries have the value {:.6g} together, but {:.6g} one by one", count, together, apart));
  }
}

void check_quadratic(const Term& term, const Vector& x) {
  const std::optional<double> b = term.weight() > 0 ? term.quadratic() : std::nullopt;
  if (!b) return;
  const double claimed = *b * squared_norm(x);
  if (const double value = term.value(x); !(std::abs(value - claimed) <= claim_slack * std::abs(value)))
    blame("quadratic", term.penalty().name(),
          fmt::format("the term is {:.6g} here, but its coefficient gives {:.6g}", value, claimed));
}

/// One entry of a separable term, along its sign or its phase.
class Entry {
 public:
  Entry(const Term& term, Index j, double t)
      : term_(term), j_(j), t_(t), value_(half_value(t)), slopes_(term.half_slopes_at(j, t)) {}

  /// Away from zero, a difference quotient lies between the slopes at its two ends.
  void check() const {
    constexpr double reach = 1e-4;  // relative: short beside any bend, and long beside rounding
    double stiffest = -infinity;
    bool is_level = false;
    for (const double side : {-1.0, 1.0}) {
      const double h = side * reach * std::abs(t_);
      if (half_value(t_ + h) == infinity) continue;  // a wall is near
      const Slopes there = term_.half_slopes_at(j_, t_ + h);
      if (!lies_between(h, there) && !lies_between(h / 100, term_.half_slopes_at(j_, t_ + h / 100)))
        refuse(fmt::format("the slope at {:.6g} is given as {:.6g}, but the values show {:.6g}", t_,
                           unweighted(slope(h)), unweighted(quotient(h))));
      stiffest = std::fmax(stiffest, ((side > 0 ? there.left : there.right) - slope(h)) / h);
      is_level = is_level || std::abs(there.second - slopes_.second) <= 1e-9 * std::abs(slopes_.second);
    }
    if (!std::isfinite(stiffest)) return;
    const double slack = 10 * reach * std::abs(stiffest) +
                         reach * std::min(std::abs(slopes_.left), std::abs(slopes_.right)) / std::abs(t_);
    if (slopes_.second > stiffest + slack)
      refuse(fmt::format("the second derivative at {:.6g} is given as {:.6g}, but the slopes show {:.6g}", t_,
                         unweighted(slopes_.second), unweighted(stiffest)));
    if (term_.penalty().piecewise_quadratic() && !is_level)
      blame("piecewise_quadratic", term_.penalty().name(),
            fmt::format("its second derivative changes on both sides of {:.6g}", t_));
  }

  /// At zero, the slope must not hold back a force that the values give way to. A true cusp has no steady quotient.
  void check_at_zero(double force, double step) const {
    const double h = 1e-6 * step * force;
    const double near = quotient(h / 100) / force;
    const bool is_steady =
        std::abs(quotient(h) / force - near) <= 1e-3 * near && blur(h / 100) < 1e-3 * std::abs(force);
    if (is_steady && near < 1 - 3e-3 && slope(h) / force >= 1)
      refuse(fmt::format("the slope at 0 is given as {:.6g}, but the values show {:.6g}", unweighted(slope(h)),
                         unweighted(near * force)));
  }

 private:
  double half_value(double t) const {
    const std::array<double, 2> x{t, 0};
    return term_.value_at(j_, x.data()) / 2;
  }
  double slope(double h) const { return h > 0 ? slopes_.right : slopes_.left; }
  double quotient(double h) const { return (half_value(t_ + h) - value_) / ((t_ + h) - t_); }
  double unweighted(double half) const { return 2 * half / term_.weight(); }

  /// A formula such as 1 − exp(−t) keeps the rounding of its terms, which are taken to be as large as R(1).
  double blur(double h) const {
    const double at_one = std::abs(half_value(1));
    return 64 * rounding * (std::abs(value_) + (at_one < infinity ? at_one : 0)) / std::abs(h);
  }

  bool lies_between(double h, const Slopes& there) const {
    const double found = quotient(h);
    const auto [low, high] = std::minmax({slope(h), h > 0 ? there.left : there.right});
    const double outside = std::max(low - found, found - high) - claim_slack * std::abs(found);
    return outside <= 0 || outside <= blur(h);
  }

  [[noreturn]] void refuse(const std::string& evidence) const {
    blame("derivatives", term_.penalty().name(), evidence);
  }

  const Term& term_;
  Index j_;
  double t_;
  double value_;
  Slopes slopes_;
};

}  // namespace

void blame(std::string_view capability, const std::string& plugin, const std::string& evidence) {
  throw BrokenPromise(
      fmt::format("The capability '{}' of '{}' is suspect: {}; try unmix check", capability, plugin, evidence));
}

void check_structure(const Problem& problem, const Point& point) {
  const double largest = std::max(point.u.cwiseAbs().maxCoeff(), point.v.cwiseAbs().maxCoeff());
  for (const Penalty& penalty : problem.plugins) {
    if (penalty.separable()) check_separable(penalty, problem.T().entries(), largest > 0 ? largest : 1);
  }
  check_quadratic(problem.u_term, point.u);
  if (problem.v_term) check_quadratic(*problem.v_term, point.v);
}

void check_conjugate(const Term& term, const Vector& x, const Vector& z, double c, double claimed, double step,
                     double allowed) {
  // An author may test a domain with a tolerance of this order, as one must for an equality.
  constexpr double domain_slack = 1e-6;
  Vector target;
  Vector t;
  for (const double length : {long_step * natural_step(x, z, step), step}) {
    assign(target, x + (length * c) * z);
    term.threshold(target, length, t);
    const double value = term.value(t);
    const double reached = 2 * c * dot(z, t) - value;
    if (!std::isfinite(reached)) continue;
    const double size = term.separable() ? z.cwiseProduct(t).cwiseAbs().sum() : z.norm() * t.norm();
    if (reached <= claimed + allowed + domain_slack * (2 * c * size + std::abs(value))) return;
    check_convexity(term, x, z, step);
    blame("conjugate", term.penalty().name(),
          fmt::format("it bounds <z, t> - R(t) by {:.6g}, but the threshold finds a t that reaches {:.6g}, so its "
                      "value is too low or its domain too large",
                      claimed / term.weight(), reached / term.weight()));
  }
}

void check_convexity(const Term& term, const Vector& x, const Vector& z, double step) {
  const double here = term.value(x);
  Vector far;
  Vector nearest;
  for (double length = step; length <= long_step * natural_step(x, z, step); length *= 30) {
    term.threshold(x + length * z, length, far);
    const double there = term.value(far);
    if (!std::isfinite(there) || (far - x).norm() <= claim_slack * x.norm()) continue;
    for (const double share : {0.5, 0.05}) {
      const Vector between = x + share * (far - x);
      const double chord = here + share * (there - here);
      const double value = term.value(between);
      if (value <= chord + claim_slack * (std::abs(here) + share * std::abs(there))) continue;
      term.threshold(between, step / long_step, nearest);
      if (value == infinity && (nearest - between).norm() <= claim_slack * (far - x).norm()) continue;  // on a wall
      blame("convex", term.penalty().name(),
            fmt::format("the term is {:.6g} at a point where a chord of it has only {:.6g}", value, chord));
    }
  }
}

void check_derivatives(const Term& term, const Vector& x, const Vector& z, double step) {
  if (term.weight() == 0 || !term.has_derivatives() || term.quadratic()) return;
  constexpr Index most_entries = 4096;  // beyond these, the tests would cost more than the solve
  const Index width = term.width();
  const auto signed_size = [&](const Vector& of, Index j) { return width == 1 ? of[j] : magnitude(&of[2 * j], 2); };
  const Indices support = support_of(x, width);
  for (std::size_t k = 0; k < support.size(); k += 1 + support.size() / most_entries)
    Entry(term, support[k], signed_size(x, support[k])).check();
  std::array<Index, 2> hardest{-1, -1};  // of the zeros, those that are pulled hardest each way
  for (Index j = 0; j < term.entries(); ++j) {
    const double force = signed_size(z, j);
    Index& best = hardest.at(force > 0 ? 1 : 0);
    if (force != 0 && is_zero(&x[j * width], width) && (best < 0 || std::abs(force) > std::abs(signed_size(z, best))))
      best = j;
  }
  for (const Index j : hardest) {
    if (j >= 0) Entry(term, j, 0).check_at_zero(signed_size(z, j), step);
  }
}

}  // namespace unmix::internal
