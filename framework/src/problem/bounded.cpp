#include "problem/bounded.hpp"

#include "problem/lifted.hpp"

namespace unmix::internal {

namespace tuning {
constexpr int bounded_samples = 16;  ///< of an interval, which show any well that a penalty of a few pieces has
constexpr int golden_steps = 45;     ///< after which rounding hides the fall of a cost
}  // namespace tuning

namespace {

/// For a symmetric R, the threshold and the conjugate are R's own at the positive part.
struct Nonnegative : Lifted {
  static constexpr bool symmetric = false;

  /// Calls body(entries) on x, or on its positive part.
  template <class Body>
  static auto on_positive_part(Entries x, const Body& body) {
    double single = 0;
    std::vector<double> many(x.size() > 1 ? x.size() : 0);
    double* values = x.size() > 1 ? many.data() : &single;
    std::ranges::transform(x, values, [](double entry) { return std::max(entry, 0.0) + 0.0; });
    unmix_entries part = x.raw();
    part.values = values;
    return body(part);
  }

  double value(Entries x) const {
    return std::ranges::any_of(x, [](double entry) { return entry < 0; }) ? infinity : number(table->value, x.raw());
  }
  void threshold(Entries x, double weight, Output t) const {
    on_positive_part(
        x, [&](const unmix_entries& part) { inner.instance().call_on(1, table->threshold, &part, weight, t.data()); });
  }
  double conjugate(Entries z) const {
    return on_positive_part(z, [&](const unmix_entries& part) { return number(conjugates->value, part); });
  }
  double conjugate_factor(Entries z) const {
    return on_positive_part(z, [&](const unmix_entries& part) { return number(conjugates->factor, part); });
  }
  void derivatives(Entries x, std::span<Slopes> out) const {
    inner.instance().call_on(1, slopes->at, &x.raw(), out.data());
    for (std::size_t i = 0; i < x.size(); ++i) {
      if (x[i] <= 0) out[i].left = -infinity;
    }
  }
};

/// Σ R(‖x_g‖) on x ≥ 0. The threshold and the conjugate are those of the groups' positive parts.
struct NonnegativeGroups : Lifted {
  static constexpr bool symmetric = false;
  static constexpr bool separable = false;
  static constexpr bool piecewise_quadratic = false;
  Groups groups;

  static Vector positive_part(Entries x) { return Eigen::Map<const Vector>(x.data(), x.total()).cwiseMax(0); }

  template <class Function>
  double of_norms(Function function, Entries x) const {
    const Vector norms = groups.norms(positive_part(x));
    return number(function, {norms.data(), norms.size(), norms.size(), 0, nullptr});
  }

  double value(Entries x) const {
    return std::ranges::any_of(x, [](double entry) { return entry < 0; }) ? infinity : of_norms(table->value, x);
  }
  void threshold(Entries x, double weight, Output t) const {
    const Vector positive = positive_part(x);
    const Vector norms = groups.norms(positive);
    Vector shrunk(norms.size());
    inner.threshold(Input(norms.data(), norms.size()), weight, Output(shrunk.data(), shrunk.size()));
    Eigen::Map<Vector>(t.data(), x.total()) =
        positive.cwiseProduct(groups.spread(shrunk.array() / norms.array().max(tiny)));
  }
  double conjugate(Entries z) const { return of_norms(conjugates->value, z); }
  double conjugate_factor(Entries z) const { return of_norms(conjugates->factor, z); }
};

/// A separable R in any box. Where R is convex, its threshold is only clipped.
struct Bounded : Lifted {
  static constexpr bool symmetric = false;
  Box box;

  double value(Entries x) const {
    for (std::size_t i = 0; i < x.size(); ++i) {
      if (x[i] != box.clipped(x.index(i), x[i])) return infinity;
    }
    return number(table->value, x.raw());
  }

  void threshold(Entries x, double weight, Output t) const {
    inner.instance().call_on(1, table->threshold, &x.raw(), weight, t.data());
    const bool is_convex = inner.convex();
    for (std::size_t i = 0; i < x.size(); ++i) {
      const double clipped = box.clipped(x.index(i), t[i]);
      t[i] = is_convex || clipped == t[i] ? clipped : least_inside(x, i, weight, clipped);
    }
  }

  /// The minimiser lies outside, so the answer is a wall, zero, or a well that was second best.
  double least_inside(Entries x, std::size_t i, double weight, double wall) const {
    const auto cost = [&](double t) { return square(t - x[i]) + weight * number(table->value, one(x, i, t)); };
    const auto inside = [&](double t) { return box.clipped(x.index(i), t); };
    double best = cost(inside(0)) <= cost(wall) ? inside(0) : wall;
    const double least = cost(best);
    const double low = inside(x[i] - std::sqrt(std::abs(least)));
    const double gap = (inside(x[i] + std::sqrt(std::abs(least))) - low) / tuning::bounded_samples;
    if (!(gap > 0)) return best;
    std::array<double, tuning::bounded_samples + 1> costs{};
    for (int k = 0; k <= tuning::bounded_samples; ++k) costs[k] = cost(inside(low + k * gap));
    for (int k = 0; k <= tuning::bounded_samples; ++k) {
      if (costs[k] > costs[std::max(k - 1, 0)] || costs[k] > costs[std::min(k + 1, tuning::bounded_samples)]) continue;
      const double here = inside(low + k * gap);
      const bool is_end = k == 0 || k == tuning::bounded_samples;
      const bool rises = is_end && cost(inside(here + (k == 0 ? gap : -gap) * tuning::short_step)) >= costs[k];
      const double well = rises ? here : golden_section(inside(here - gap), inside(here + gap), cost);
      for (const double t : {here, well}) best = cost(t) < cost(best) - sum_rounding * std::abs(least) ? t : best;
    }
    return best;
  }

  template <class Cost>
  static double golden_section(double low, double high, const Cost& cost) {
    for (int step = 0; step < tuning::golden_steps; ++step) {
      const double reach = (high - low) / std::numbers::phi;
      cost(high - reach) < cost(low + reach) ? high = low + reach : low = high - reach;
    }
    return (low + high) / 2;
  }

  /// Only a side with no wall limits the force.
  double conjugate_factor(Entries z) const {
    std::vector<double> open(z.size());
    for (std::size_t i = 0; i < z.size(); ++i)
      open[i] = std::isinf(z[i] > 0 ? box.at(z.index(i)).high : box.at(z.index(i)).low) ? z[i] : 0;
    unmix_entries forces = z.raw();
    forces.values = open.data();
    return number(conjugates->factor, forces);
  }

  /// The supremum of zt − R(t) is at the threshold of a step so long that the square no longer counts.
  double conjugate(Entries z) const {
    if (conjugate_factor(z) < 1) return infinity;
    double reach = 1;
    for (const double wall : {box.low, box.high}) reach = std::isinf(wall) ? reach : std::max(reach, std::abs(wall));
    const double step = reach / square(tuning::negligible);
    const Eigen::Map<const Vector> force(z.data(), std::ssize(z));
    const Vector target = step / 2 * force;
    Vector t(force.size());
    unmix_entries entries = z.raw();
    entries.values = target.data();
    threshold(Entries(entries), step, Output(t.data(), z.size()));
    entries.values = t.data();
    return force.dot(t) - number(table->value, entries);
  }

  void derivatives(Entries x, std::span<Slopes> out) const {
    inner.instance().call_on(1, slopes->at, &x.raw(), out.data());
    for (std::size_t i = 0; i < x.size(); ++i) {
      if (x[i] <= box.at(x.index(i)).low) out[i].left = -infinity;
      if (x[i] >= box.at(x.index(i)).high) out[i].right = infinity;
    }
  }
};

}  // namespace

std::optional<Penalty> bounded(const Penalty& inner, const Groups& groups, const Box& box) {
  if (box.low == 0 && box.high == infinity && inner.symmetric())
    return groups.are_scalar() ? under_its_name(Nonnegative{Lifted(inner)})
                               : under_its_name(NonnegativeGroups{Lifted(inner), groups});
  if (inner.separable() && groups.are_scalar()) return under_its_name(Bounded{Lifted(inner), box});
  return std::nullopt;
}

}  // namespace unmix::internal
