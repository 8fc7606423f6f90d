/// A penalty's declared properties and smaller capabilities, against its value and its rule.
#include "harness/breaks.hpp"
#include "harness/penalty_probe.hpp"

namespace unmix::internal {
namespace {

/// Half of these come from the rule, and so lie inside any constraint and often on a kink.
Vector any_point(PenaltyProbe& probe, Index count, double scale) {
  Vector x = probe.draw(count, scale);
  if (probe.list.random.below(2) == 0) return x;
  return probe.threshold(x, std::clamp(scale * probe.list.log_uniform(1e-2, 10), least_served, most_served));
}

/// Calls body(count) for many short vectors and a few long ones.
void at_all_lengths(PenaltyProbe& probe, int trials, const std::function<void(Index)>& body) {
  probe.repeat(trials, [&](double) { body(probe.use_short()); });
  probe.repeat(4, [&](double share) { body(probe.use_long(share)); });
}

void expect_under_chord(PenaltyProbe& probe, const Vector& a, const Vector& b) {
  const double at_a = probe.value(a);
  const double at_b = probe.value(b);
  const Vector halfway = a / 2 + b / 2;
  const double middle = probe.value(halfway);
  const double bound = at_a / 2 + at_b / 2 + 2 * probe.blur(at_a, at_b, a.size());
  if (middle <= bound) return;
  // Rounding may carry the middle of two points on a wall past it.
  const double least = std::min(middle, std::ranges::min(probe.values_within_rounding(halfway)));
  expect(least <= bound + probe.wobble(a) + probe.wobble(b) + probe.wobble(halfway),
         "the values at {} and {} have the mean {}, but halfway between the value is {}, which is more. Likely cause: "
         "it is declared convex and is not, at least with these parameters",
         shown(a), shown(b), at_a / 2 + at_b / 2, middle);
}

void check_convex(PenaltyProbe& probe) {
  at_all_lengths(probe, 200, [&](Index count) {
    const double scale = probe.any_scale();
    const Vector a = any_point(probe, count, scale);
    expect_under_chord(
        probe, a,
        probe.list.random.below(2) == 0 ? any_point(probe, count, scale) : Vector(a * probe.list.random.uniform()));
  });
  probe.repeat(4, [&](double) {
    const Vector direction = probe.direction(probe.use_short());
    for (double size = least_served; 3 * size < most_served; size *= 2)
      expect_under_chord(probe, size * direction, 3 * size * direction);
    for (const double place : probe.value_breaks(direction)) {
      for (const double size : band_around(place, 1e-7, probe.list.random))
        expect_under_chord(probe, size * direction, (1.5 * place - 0.5 * size) * direction);
    }
  });
}

void check_symmetric(PenaltyProbe& probe) {
  at_all_lengths(probe, 100, [&](Index count) {
    const Vector x = any_point(probe, count, probe.any_scale());
    const Vector other = count == 1 ? Vector(-x) : Vector(x.cwiseAbs());
    const double here = probe.value(x);
    const double there = probe.value(other);
    expect(agree(here, there, 1e-12) || std::abs(here - there) <= probe.blur(here, there, count),
           "value{} is {}, but value{} is {}. Likely cause: a missing abs, or it depends on signs and must declare "
           "symmetric = false",
           shown(x), here, shown(other), there);
  });
}

/// A short stretch seldom crosses from one piece to the next, and three in a row hardly ever do.
void check_piecewise_quadratic(PenaltyProbe& probe) {
  constexpr double step = 0.003;
  constexpr int most_by_chance = 2;
  int curved = 0;
  probe.repeat(200, [&](double) {
    const Index count = probe.use_short();
    const Vector x = probe.draw(count, probe.any_scale());
    const Vector line = step * x.lpNorm<Eigen::Infinity>() * probe.direction(count);
    const auto at = [&](int k) { return probe.value(x + k * line); };
    double third = 0;
    for (const int k : {8, 4, 0}) {
      third = at(k + 3) - 3 * at(k + 2) + 3 * at(k + 1) - at(k);
      const double blur = probe.blur(at(k), at(k + 3), count);
      if (!(std::abs(third) > 8 * blur && std::abs(third) > 8 * (blur + probe.wobble(x)))) return;
    }
    expect(
        ++curved <= most_by_chance,
        "from {} in steps of {} the third difference of the value is {}, but must be 0 within a piece. Likely cause: "
        "it is declared piecewise_quadratic and is not",
        shown(x), shown(line), third);
  });
}

void check_quadratic(PenaltyProbe& probe, const unmix_quadratic& table) {
  at_all_lengths(probe, 100, [&](Index count) {
    const Vector x = probe.draw(count, probe.any_scale());
    const double coefficient = table.coefficient(probe.penalty.instance().self());
    const double value = probe.value(x);
    expect(
        agree(coefficient * x.squaredNorm(), value, 1e-12 + rounding * static_cast<double>(count)),
        "value{} is {}, but the coefficient {} gives {}. Likely cause: a stray factor, or R is not a multiple of |x|^2",
        shown(x), value, coefficient, coefficient * x.squaredNorm());
  });
}

/// An entry is tied if R rises when it grows by half the tolerance, and is not if twice the tolerance does nothing.
void check_ties_at(PenaltyProbe& probe, const unmix_ties& table, const Vector& x, double tolerance) {
  const double value = probe.value(x);
  const double noise = 8 * rounding * std::abs(value);
  if (!(probe.value(x * (1 + tolerance / 8)) - value > 4 * noise)) return;  // rounding would hide the rise
  constexpr std::uint8_t unwritten = 0xA5;
  std::vector<std::uint8_t> tied(x.size() + 1, unwritten);
  probe.list.call("ties", x, 0, 0, [&](const double* in, double*) {
    const unmix_entries given = probe.entries(in, x.size());
    probe.penalty.instance().call(table.mark, &given, tolerance, tied.data());
  });
  expect(tied.back() == unwritten, "ties{} wrote past its output. Likely cause: a loop that runs too far", shown(x));
  Indices places = probe.list.telling_places(x.size());
  x.cwiseAbs().maxCoeff(&places.emplace_back());
  for (const Index j : places) {
    const auto rises = [&](double share) {
      return probe.value(x + share * x[j] * Vector::Unit(x.size(), j)) > value + noise;
    };
    expect(tied[j] == 0 ? !rises(tolerance / 2) : tied[j] == 1 && rises(2 * tolerance),
           "at tolerance {}, entry {} of {}, which is {}, is marked {}, but the value {} with it. Likely cause: a "
           "tolerance that is not relative, a missing abs, or an entry left out",
           tolerance, j, shown(x), x[j], tied[j], rises(tolerance) ? "rises" : "does not rise");
  }
  // An affine function of the largest magnitude rises evenly, and as much for one leader as for all.
  constexpr double growth = 1e-4;
  const double all = probe.value(x * (1 + growth)) - value;
  const double twice = probe.value(x * (1 + 2 * growth)) - value;
  const Index j = places.back();
  const double one = tied[j] == 1 ? probe.value(x + growth * x[j] * Vector::Unit(x.size(), j)) - value : 0;
  expect(
      std::abs(twice - 2 * all) <= 1e-6 * all + 4 * noise && (one <= 0 || tolerance > growth / 100 || one >= 0.9 * all),
      "value{} rises by {} and {} as all entries grow by {} and twice that, and by {} as entry {} alone does. Likely "
      "cause: R is not an affine function of one largest magnitude, and must not offer ties",
      shown(x), all, twice, growth, one, j);
}

void check_ties(PenaltyProbe& probe, const unmix_ties& table) {
  at_all_lengths(probe, 100, [&](Index count) {
    const auto any_tolerance = [&] { return rounded(probe.list.log_uniform(1e-12, 1e-3), 1); };
    Vector x = any_point(probe, count, probe.any_scale());
    const double largest = x.lpNorm<Eigen::Infinity>();
    if (largest < least_served) return;
    check_ties_at(probe, table, x, any_tolerance());
    for (const double shortfall : {4.0, 0.25}) {
      const double tolerance = any_tolerance();
      const Index j = probe.list.random.below(2) == 0 ? count - 1 : probe.list.random.below(count);
      x[j] = std::copysign(largest * (1 - shortfall * tolerance), x[j]);
      check_ties_at(probe, table, x, tolerance);
    }
  });
}

/// The least non-zero lies just past the cut.
void check_least_nonzero(PenaltyProbe& probe, const unmix_jump& table, double weight) {
  const double gamma = table.least_nonzero(probe.penalty.instance().self(), weight);
  expect(gamma >= 0, "at weight {} it is {}, but must be at least 0. Likely cause: a wrong formula", weight, gamma);
  const Vector direction = probe.direction(probe.use_short());
  std::vector<double> sizes{gamma / 2, gamma * 0.99, gamma * 2};
  for (const double place : probe.rule_breaks(direction, weight))
    std::ranges::copy(band_around(place, 1e-6, probe.list.random), std::back_inserter(sizes));
  for (const double size : sizes) {
    if (!(size >= least_served && size <= most_served)) continue;
    const Vector x = size * direction;
    for (const double t : probe.threshold(x, weight)) {
      expect(t == 0 || std::abs(t) >= gamma - probe.error(x.norm(), 1, 0),
             "threshold{} at weight {} gives {}, but no non-zero may be under the claimed {}. Likely cause: it gives "
             "the cut in x and not the least answer, or a wrong power of the weight",
             shown(x), weight, t, gamma);
    }
  }
}

void check_jump_sizes(PenaltyProbe& probe, const unmix_jump& table) {
  probe.repeat(10, [&](double share) {
    check_least_nonzero(probe, table, rounded(log_between(least_served, most_served, share)));
  });
}

}  // namespace

void check_claims(PenaltyProbe& probe) {
  const auto property = [&](bool claimed, const char* name, void (*check)(PenaltyProbe&)) {
    if (claimed) probe.list.run(name, [&] { check(probe); });
  };
  const auto capability = [&]<class Table>(const char* id, const char* name,
                                           void (*check)(PenaltyProbe&, const Table&)) {
    if (const auto* table = probe.capability<Table>(id)) probe.list.run(name, [&] { check(probe, *table); });
  };
  const Penalty& penalty = probe.penalty;
  property(penalty.convex(), "convex", check_convex);
  property(penalty.symmetric(), "symmetric", check_symmetric);
  property(penalty.separable(), "separable", check_separable);
  property(penalty.piecewise_quadratic(), "piecewise_quadratic", check_piecewise_quadratic);
  capability(UNMIX_QUADRATIC, "quadratic", check_quadratic);
  if (penalty.convex()) capability(UNMIX_CONJUGATE, "conjugate", check_conjugate);
  if (penalty.separable()) capability(UNMIX_DERIVATIVES, "derivatives", check_derivatives);
  capability(UNMIX_ANALYSIS, "analysis", check_analysis);
  capability(UNMIX_TIES, "ties", check_ties);
  capability(UNMIX_JUMP, "least_nonzero", check_jump_sizes);
}

}  // namespace unmix::internal
