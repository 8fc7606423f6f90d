/// A penalty's declared properties and capabilities, against its value and its rule.
#include "harness/penalty_probe.hpp"

namespace unmix::internal {
namespace {

Vector any_scale(PenaltyProbe& probe, Index count) { return probe.draw(count, probe.list.log_uniform(1e-3, 1e3)); }

/// Half of these come from the rule, and so lie inside any constraint and often on a kink.
Vector any_point(PenaltyProbe& probe, Index count) {
  const Vector x = any_scale(probe, count);
  return probe.list.random.below(2) == 0 ? x : probe.threshold(x, probe.list.log_uniform(1e-2, 1e2));
}

void check_convex(PenaltyProbe& probe) {
  const Vector a = any_point(probe, probe.short_length());
  const Vector b =
      probe.list.random.below(2) == 0 ? any_point(probe, a.size()) : Vector(a * probe.list.random.uniform());
  const double chord = probe.value(a) / 2 + probe.value(b) / 2;
  const double middle = probe.value(a / 2 + b / 2);
  expect(middle <= chord + 1e-12 * std::abs(chord) + probe.blur(chord, 0),
         "the values at {} and {} have the mean {}, but halfway between the value is {}", shown(a), shown(b), chord,
         middle);
}

void check_symmetric(PenaltyProbe& probe) {
  const Vector x = any_scale(probe, probe.length(3));
  expect(agree(probe.value(x), probe.value(x.cwiseAbs()), 1e-12), "the value at {} changes with the signs", shown(x));
}

void check_separable(PenaltyProbe& probe) {
  const Vector x = any_scale(probe, probe.length(5));
  const Vector t = probe.threshold(x, 0.7);
  double sum = 0;
  for (Index j = 0; j < x.size(); ++j) {
    unmix_entries one = probe.entries(&x[j], x.size());
    one.count = 1;
    probe.list.random.below(2) == 0 ? void(one.first = j) : void(one.indices = &j);
    double alone = 0;
    probe.penalty.instance().call(probe.table().threshold, &one, 0.7, &alone);
    expect(std::abs(alone - t[j]) <= 1e-9 * std::abs(x[j]),
           "entry {} of threshold{} at weight 0.7 is {}, but {} on its own", j, shown(x), t[j], alone);
    probe.penalty.instance().call(probe.table().value, &one, &alone);
    sum += alone;
  }
  expect(agree(sum, probe.value(x), 1e-12), "value{} is {}, but its entries add up to {}", shown(x), probe.value(x),
         sum);
}

/// Few short stretches cross from one piece to the next.
void check_piecewise_quadratic(PenaltyProbe& probe) {
  int curved = 0;
  for (int trial = 0; trial < 100; ++trial) {
    const Vector x = probe.draw(probe.short_length(), probe.list.log_uniform(0.03, 30));
    const auto at = [&](int k) { return probe.value(x * (1 + 0.003 * k)); };
    curved += std::abs(at(3) - 3 * at(2) + 3 * at(1) - at(0)) > 8 * probe.blur(at(0), at(3)) ? 1 : 0;
  }
  expect(curved <= 20, "the third derivative is not zero at {} of 100 points", curved);
}

void check_quadratic(PenaltyProbe& probe, const unmix_quadratic& table) {
  const Vector x = any_scale(probe, probe.short_length());
  const double claimed = table.coefficient(probe.penalty.instance().self()) * x.squaredNorm();
  expect(agree(claimed, probe.value(x), 1e-12), "value{} is {}, but the coefficient gives {}", shown(x), probe.value(x),
         claimed);
}

/// z = 2(x − t)/weight is a slope of R at t, and so R*(z) = ⟨z, t⟩ − R(t).
void check_conjugate(PenaltyProbe& probe, const unmix_conjugate& table) {
  const Vector x = probe.draw(probe.short_length(), probe.list.log_uniform(0.03, 30));
  const double weight = probe.list.log_uniform(0.03, 30);
  const Vector t = probe.threshold(x, weight);
  const Vector z = (2 - 2e-8) * (x - t) / weight;  // just inside the domain
  if (z.norm() > 1e-5 * x.norm() / weight) {
    const double claimed = probe.number("conjugate", table.value, z);
    const double reached = z.dot(t) - probe.value(t);
    expect(std::abs(claimed - reached) <= 1e-6 * (z.norm() * x.norm() + std::abs(probe.value(t))),
           "the conjugate at {} is {}, but <z, t> - R(t) peaks at {} for t = {}", shown(z), claimed, reached, shown(t));
  }
  const double factor = probe.number("conjugate_factor", table.factor, x);
  const auto is_finite = [&](double scale) { return probe.number("conjugate", table.value, scale * x) < infinity; };
  // A steep conjugate overflows inside its domain.
  expect(factor >= 0 && factor <= 1 &&
             (is_finite(factor * (1 - 1e-13)) || (factor == 1 && is_finite(1.5 / x.norm()) && x.norm() > 1.5)),
         "the factor for {} is {}, which leaves the conjugate infinite", shown(x), factor);
  expect(factor > 1 - 1e-6 || !is_finite(factor * (1 + 1e-6) + 1e-12), "the factor for {} is {}, but could be larger",
         shown(x), factor);
}

void check_derivatives(PenaltyProbe& probe, const unmix_derivatives& table) {
  const auto slopes_at = [&](double t) {
    return probe.list.call("derivatives", Vector::Constant(1, t), 0, 3, [&](const double* in, double* out) {
      const unmix_entries given = probe.entries(in, 1);
      probe.penalty.instance().call(table.at, &given, reinterpret_cast<Slopes*>(out));
    });
  };
  const auto value = [&](double t) { return probe.value(Vector::Constant(1, t)); };
  const double t = probe.list.random.below(10) == 0 ? 0 : any_point(probe, 1)[0];
  if (value(t) == infinity || (t != 0 && std::abs(t) < 1e-6)) return;
  const Vector here = slopes_at(t);
  // A difference quotient lies between the derivatives at its two ends.
  const auto is_between = [](double quotient, double a, double b, double blur) {
    const double slack = blur + 1e-6 * std::abs(quotient);
    return quotient == a || (quotient >= std::min(a, b) - slack && quotient <= std::max(a, b) + slack);
  };
  for (const int side : {0, 1}) {
    const double h = (t + (2 * side - 1) * (t == 0 ? 1e-7 : 1e-6 * std::abs(t))) - t;
    const double quotient = (value(t + h) - value(t)) / h;
    const Vector there = std::isfinite(quotient) ? slopes_at(t + h) : here;
    if (!std::isfinite(quotient) && std::isfinite(here[side])) continue;  // a wall is near
    const double blur = probe.blur(value(t), value(t + h)) / std::abs(h);
    // A slope that changes fast is a cusp, which rises or falls past any finite claim.
    const bool plausible = std::isfinite(here[side]) || !std::isfinite(quotient) ||
                           std::abs(value(t + h / 1e3) - value(t)) * 1e3 > 1.0001 * std::abs(quotient * h);
    expect(plausible && is_between(quotient, here[side], there[1 - side], blur),
           "the {} slope at {} is given as {}, but the values show {}", side == 0 ? "left" : "right", t, here[side],
           quotient);
    if (t == 0 || here[0] != here[1] || there[0] != there[1] || !agree(here[2], there[2], 1e-3)) continue;
    const double second = (there[0] - here[0]) / h;
    expect(is_between(second, here[2], there[2], 32 * rounding * (std::abs(here[0] / h) + std::abs(here[2] * t / h))),
           "the second derivative at {} is given as {}, but the slopes show {}", t, here[2], second);
  }
}

void check_ties(PenaltyProbe& probe, const unmix_ties& table) {
  const Vector x = probe.threshold(probe.draw(probe.length(5), 1), probe.list.log_uniform(0.1, 3));
  if (x.isZero(0)) return;
  std::vector<std::uint8_t> tied(x.size(), 2);
  const unmix_entries given = probe.entries(x.data(), x.size());
  probe.penalty.instance().call(table.mark, &given, 1e-9, tied.data());
  for (Index j = 0; j < x.size(); ++j) {
    const bool matters = probe.value(x + 1e-7 * x[j] * Vector::Unit(x.size(), j)) > probe.value(x);
    expect(tied[j] == (matters ? 1 : 0), "entry {} of {} is marked {}, but the value {} with it", j, shown(x), tied[j],
           matters ? "rises" : "does not rise");
  }
}

void check_least_nonzero(PenaltyProbe& probe, const unmix_jump& table) {
  const double weight = probe.list.log_uniform(1e-3, 1e3);
  const double gamma = table.least_nonzero(probe.penalty.instance().self(), weight);
  const Vector x = probe.draw(probe.length(9), gamma * probe.list.log_uniform(0.3, 5));
  const Vector t = probe.threshold(x, weight);
  for (Index j = 0; j < x.size(); ++j) {
    expect(t[j] == 0 || std::abs(t[j]) >= gamma * (1 - 1e-9), "{} at weight {} goes to {}, under the claimed {}", x[j],
           weight, t[j], gamma);
  }
}

}  // namespace

void check_claims(PenaltyProbe& probe) {
  const auto repeat = [&](bool claimed, const char* name, int trials, const std::function<void()>& body) {
    if (!claimed) return;
    probe.list.run(name, [&] {
      for (int trial = 0; trial < trials; ++trial) body();
    });
  };
  const auto capability = [&]<class Table>(const char* id, const char* name,
                                           void (*check)(PenaltyProbe&, const Table&)) {
    const auto* table = probe.penalty.instance().capability<Table>(id);
    repeat(table != nullptr, name, 120, [&] { check(probe, *table); });
  };
  const Penalty& penalty = probe.penalty;
  repeat(penalty.convex(), "convex", 400, [&] { check_convex(probe); });
  repeat(penalty.symmetric(), "symmetric", 50, [&] { check_symmetric(probe); });
  repeat(penalty.separable(), "separable", 30, [&] { check_separable(probe); });
  repeat(penalty.piecewise_quadratic(), "piecewise_quadratic", 1, [&] { check_piecewise_quadratic(probe); });
  capability(UNMIX_QUADRATIC, "quadratic", check_quadratic);
  if (penalty.convex()) capability(UNMIX_CONJUGATE, "conjugate", check_conjugate);
  if (penalty.separable()) capability(UNMIX_DERIVATIVES, "derivatives", check_derivatives);
  capability(UNMIX_TIES, "ties", check_ties);
  capability(UNMIX_JUMP, "least_nonzero", check_least_nonzero);
}

}  // namespace unmix::internal
