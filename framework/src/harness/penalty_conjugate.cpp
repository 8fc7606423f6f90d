/// The conjugate and its domain, against the value and the rule.
///
/// Fenchel–Young, R*(z) ≥ ⟨z, t⟩ − R(t), holds for every t, and exposes a conjugate that is too small or a domain that
/// is too large. By Moreau, z = 2(x − t)/weight is a slope of R at t = threshold(x), where equality holds, and that
/// exposes the opposite faults.
#include "harness/breaks.hpp"
#include "harness/penalty_probe.hpp"

namespace unmix::internal {
namespace {

/// How far an author's own tolerance may widen the domain, relative to z.
constexpr double domain_slack = 1e-7;
/// A number of so many bits times a vector of so many is exact.
constexpr int exact_bits = 24;

/// z with its partial sums on a binary grid, so that any sum of it is exact. A total within `error` of zero becomes
/// zero, which is what the domain of a penalty on differences demands.
Vector on_grid(const Vector& z, int bits, double error) {
  Vector sums(z.size());
  std::partial_sum(z.begin(), z.end(), sums.begin());
  if (sums.isZero(0)) return z;
  const double grain = std::ldexp(1, std::ilogb(sums.lpNorm<Eigen::Infinity>()) - bits);
  if (std::abs(sums[z.size() - 1]) <= error) sums[z.size() - 1] = 0;
  sums = (sums / grain).array().round() * grain;
  std::adjacent_difference(sums.begin(), sums.end(), sums.begin());
  return sums;
}

/// The nearest number of exact_bits bits, downwards or upwards.
double with_few_bits(double value, bool upwards) {
  if (value == 0) return 0;
  const double grain = std::ldexp(1, std::ilogb(value) - exact_bits);
  return (upwards ? std::ceil(value / grain) : std::floor(value / grain)) * grain;
}

class ConjugateProbe {
 public:
  ConjugateProbe(PenaltyProbe& probe, const unmix_conjugate& table) : probe_(probe), table_(table) {}

  void run() {
    probe_.repeat(40, [&](double share) { from_the_rule(probe_.use_short(), log_between(0.03, 30, share)); });
    probe_.repeat(
        40, [&](double share) { from_the_rule(probe_.use_short(), log_between(least_served, most_served, share)); });
    probe_.repeat(30, [&](double) { at(probe_.draw(probe_.use_short(), probe_.any_scale())); });
    probe_.repeat(3, [&](double) { around_breaks(probe_.direction(probe_.use_short())); });
    at(Vector::Zero(probe_.use_length(3)));
    expect(slopes_accepted_ || first_refused_.empty(), "{}", first_refused_);
    if (probe_.penalty.separable()) return;  // its long vectors are compared with their parts
    // If no short slope has missed the domain, the long ones must not all miss it.
    const bool never_missed = first_refused_.empty();
    for (const double least : {0.3, 0.7}) {
      slopes_accepted_ = false;
      probe_.repeat(3, [&](double share) {
        from_the_rule(probe_.use_long(least + 0.3 * share), probe_.list.log_uniform(0.3, 30));
      });
      expect(!never_missed || slopes_accepted_ || first_refused_.empty(), "{}", first_refused_);
      first_refused_.clear();
    }
  }

 private:
  double conjugate(const Vector& z) const { return probe_.number("conjugate", table_.value, z); }
  double factor(const Vector& z) const { return probe_.number("conjugate_factor", table_.factor, z); }

  /// A slope of R, and points beyond it, which for a norm lie outside the domain.
  void from_the_rule(Index count, double weight) {
    weight = rounded(weight);
    const Vector x = probe_.draw(count, count > 12 ? 3 : probe_.scale_for(weight));
    const std::optional<Vector> slope = expect_equality(x, weight, probe_.threshold(x, weight));
    if (!slope) return;
    Vector z = on_grid(*slope, exact_bits, 0);
    at(z * (probe_.list.random.below(2) == 0 ? 1.25 : std::ldexp(2, static_cast<int>(probe_.list.random.below(36)))));
    if (count == 1) return;
    z[probe_.list.random.below(2) == 0 ? count - 1 : probe_.list.random.below(count)] +=
        4 * z.lpNorm<Eigen::Infinity>();
    at(z);
  }

  void around_breaks(const Vector& direction) {
    const auto curve = [&](double size) { return Vector::Constant(1, conjugate(size * direction)); };
    for (const double place : find_breaks(curve, 1e4 * probe_.blur(0, 0, direction.size()))) {
      for (const double size : band_around(place, 1e-6, probe_.list.random)) at(size * direction);
    }
  }

  /// Tests z if it is in the claimed domain, and otherwise the edge of that domain on the way to z.
  void at(const Vector& z) {
    if (z.lpNorm<Eigen::Infinity>() > most_served) return;
    const Vector inside = expect_factor(z) * z;
    const double claimed = conjugate(inside);
    if (claimed == infinity) return;
    // The proximal point method climbs ⟨z, t⟩ − R(t), and runs off to infinity outside the true domain.
    Vector t = Vector::Zero(z.size());
    for (const double weight : {1e-4, 1.0, 1e3, 1e6, 1e9}) {
      // Unshaken, x would sit exactly on the rule's ties, where rounding derails algorithms such as Condat's.
      const Vector x = (t + weight / 2 * inside).array() * (1 + 1e-10 * probe_.list.random.normal(z.size()).array());
      if (x.lpNorm<Eigen::Infinity>() > most_served) break;
      t = probe_.threshold(x, weight);
      expect_inequality(inside, claimed, t);
      if (z.size() <= 12) expect_equality(x, weight, t);
    }
  }

  void expect_inequality(const Vector& z, double claimed, const Vector& t) const {
    // A test for a subspace, such as sum(z) = 0, often has an absolute tolerance.
    const double absolute_slack = probe_.penalty.separable() ? 1e-9 : 1e-6;
    const double value = probe_.value(t);
    const double reached = z.dot(t) - value;
    const double allowed =
        (domain_slack * z.norm() + absolute_slack) * t.norm() + probe_.blur(value, claimed, z.size());
    expect(!(reached > claimed + allowed) || reached <= claimed + allowed + probe_.wobble(t),
           "the conjugate at {} is {}, but must be at least <z, t> - R(t), which is {} for t = {}. Likely cause: {}",
           shown(z), claimed, reached, shown(t),
           t.norm() > 100 * z.norm() ? "its domain is too large, and it should be infinite here"
                                     : "a wrong constant in its formula, or a domain that is too large");
  }

  /// Returns the slope, or a point within rounding of it, at which the conjugate was right.
  std::optional<Vector> expect_equality(const Vector& x, double weight, const Vector& t) {
    constexpr double roughest = 1e-5;  // a slope with more relative error says too little
    const Vector z = 2 * (x - t) / weight;
    const double t_error = probe_.error(std::max(x.norm(), t.norm()), x.size(), weight);
    const double z_error = 2 * t_error / weight;
    const double value = probe_.value(t);
    if (!(z_error < roughest * z.norm()) || value == infinity || z.lpNorm<Eigen::Infinity>() > most_served)
      return std::nullopt;
    // Rounding may put z just outside the domain, so points just inside and on a grid are tried too.
    const double inwards = 4 * z_error / z.norm();
    const double sum_error = z_error * std::sqrt(static_cast<double>(z.size()));
    const double allowed = (domain_slack + 2 * inwards) * (z.norm() * t.norm() + std::abs(value)) +
                           4 * z.norm() * t_error + probe_.blur(value, 0, z.size());
    bool is_finite = false;
    for (const int bits : {0, 48, exact_bits}) {
      for (const double scale : {1.0, 1 - inwards, 1 + inwards}) {
        const Vector near = bits == 0 ? Vector(scale * z) : on_grid(scale * z, bits, sum_error);
        const double claimed = conjugate(near);
        if (claimed == infinity) continue;
        is_finite = true;
        expect_inequality(near, claimed, t);
        const double excess = claimed - (near.dot(t) - value) - allowed - (near - z).norm() * t.norm();
        if (excess > 0 && excess > finite_or_zero(probe_.roughness(t, t_error))) continue;
        slopes_accepted_ = true;
        return near;
      }
    }
    const std::string finding = fmt::format(
        "threshold{} at weight {} is t = {}, so z = {} is a slope of R there, and the conjugate must be <z, t> - R(t) "
        "= "
        "{}; but it is {}. Likely cause: {}",
        shown(x), weight, shown(t), shown(z), z.dot(t) - value, conjugate(z),
        is_finite ? "a wrong constant in its formula, unless the rule is wrong"
                  : "its domain is too small, unless the rule is wrong");
    // A domain with no interior may be missed by every nearby point. It must not be missed every time.
    if (is_finite || probe_.penalty.separable() || factor(on_grid(z, 48, sum_error)) > 0) throw Counterexample{finding};
    if (first_refused_.empty()) first_refused_ = finding;
    return std::nullopt;
  }

  static double finite_or_zero(double value) { return value < infinity ? value : 0; }

  /// Returns the factor, lowered by rounding to where the conjugate is finite.
  double expect_factor(const Vector& z) const {
    constexpr double margin = 1e-5;  // more than an author's tolerance or caution
    const double found = factor(z);
    expect(found >= 0 && found <= 1,
           "the factor for {} is {}, but must be from 0 to 1. Likely cause: a missing min with 1, or abs", shown(z),
           found);
    const auto is_finite = [&](double scale) { return conjugate(scale * z) < infinity; };
    double inside = found;
    if (!is_finite(inside)) inside = found * (1 - 1e-13 - rounding * static_cast<double>(z.size()));
    if (!is_finite(inside) && !probe_.penalty.separable()) inside = with_few_bits(inside, false);
    expect(is_finite(inside) || overflows(found * z),
           "the factor for {} is {}, but the conjugate at that multiple is infinite. Likely cause: the two test "
           "different domains",
           shown(z), found);
    const double larger = found > 0 ? with_few_bits(found * (1 + margin), true) : least_telling_factor(z);
    expect(!(larger <= 1 && is_finite(larger)),
           "the factor for {} is {}, but the conjugate is still finite at {} times it. Likely cause: the two test "
           "different domains",
           shown(z), found, larger);
    return inside;
  }

  /// A factor of 0 is wrong if the conjugate is finite at this one, and not merely within a tolerance of its domain.
  double least_telling_factor(const Vector& z) const {
    constexpr double clear_of_tolerance = 1e-4;
    const double scale = clear_of_tolerance / z.norm();
    if (probe_.penalty.separable() || scale > 1) return scale;
    const auto is_inside = [&](double sign) {
      return conjugate(Vector::Constant(z.size(), sign * clear_of_tolerance)) < infinity &&
             conjugate(clear_of_tolerance * probe_.list.random.normal(z.size())) < infinity;
    };
    return is_inside(1) && is_inside(-1) ? scale : 1;
  }

  /// Whether the conjugate is infinite at z only because it has grown past every double.
  bool overflows(const Vector& z) const {
    double inside = 0;
    double outside = 1;
    for (int halving = 0; halving < 64; ++halving) {
      const double middle = (inside + outside) / 2;
      (conjugate(middle * z) < infinity ? inside : outside) = middle;
    }
    return inside > 0 && conjugate(inside * z) > 1e100;
  }

  PenaltyProbe& probe_;
  const unmix_conjugate& table_;
  bool slopes_accepted_ = false;
  std::string first_refused_;
};

}  // namespace

void check_conjugate(PenaltyProbe& probe, const unmix_conjugate& table) { ConjugateProbe(probe, table).run(); }

}  // namespace unmix::internal
