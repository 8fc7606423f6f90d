/// Is the rule a global minimiser of the plugin's own value? Costs are compared, since minimisers may tie.
#include "harness/breaks.hpp"
#include "harness/penalty_probe.hpp"

namespace unmix::internal {
namespace {

/// A relative distance that is clear of a break's rounding, and within the error allowed.
constexpr double beside = 1e-10;

/// The rule's answer at one x and weight, and points that might cost less.
class Contest {
 public:
  Contest(PenaltyProbe& probe, Vector x, double weight)
      : probe_(probe),
        x_(std::move(x)),
        weight_(weight),
        t_(probe.threshold(x_, weight)),
        value_(probe.value(t_)),
        size_(std::max(x_.norm(), t_.norm())),
        error_(probe.error(size_, x_.size(), weight)) {
    if (value_ == infinity) step_inside();
  }

  /// An answer that is exact for an x within error_ loses at most 2·error_·‖t − rival‖.
  void challenge(const Vector& rival) const {
    const double value = probe_.value(rival);
    const double saving = (t_ - rival).dot((t_ - x_) + (rival - x_)) + weight_ * (value_ - value);
    const double allowed = 2 * error_ * (t_ - rival).norm() + weight_ * probe_.blur(value, value_, x_.size());
    if (!(saving > allowed) || saving <= allowed + excuse(rival)) return;
    Index i = 0;
    (t_ - rival).cwiseAbs().maxCoeff(&i);
    const std::string where =
        x_.size() > 4
            ? fmt::format(" They differ most in entry {}, where x is {}: {} against {}.", i, x_[i], t_[i], rival[i])
            : "";
    expect(false, "threshold{} at weight {} is {}, which costs {}; but {} costs {:.3g} less.{} Likely cause: {}",
           shown(x_), weight_, shown(t_), (t_ - x_).squaredNorm() + weight_ * value_, shown(rival), saving, where,
           cause(rival));
  }

  /// Steps both ways along a line, from the size of x down to the error allowed.
  void challenge_along(const Vector& line) const {
    constexpr double ratio = 48;  // some step then gains a twelfth of what the best would
    const double length = line.norm();
    if (!(length > 0)) return;
    for (double step = size_ * probe_.list.random.uniform(0.1, 1); step > error_; step /= ratio) {
      challenge(t_ + step / length * line);
      challenge(t_ - step / length * line);
    }
  }

  void challenge_nearby() const {
    challenge(x_);
    challenge(Vector::Zero(x_.size()));
    challenge_along(x_.size() == 1 || x_ == t_ ? x_ : Vector(x_ - t_));
    if (x_.size() > 1) challenge_along(t_);
  }

  void challenge_widely() const {
    challenge_nearby();
    for (int k = -2; k <= 20; ++k) challenge(x_ * (k / 16.0));
    for (const double factor : {1e-3, 0.5, 0.9, 1.1, 2.0, 1e3}) challenge(at_weight(factor));
    if (x_.size() == 1) return;
    challenge_coupled();
    for (const Index j : probe_.list.telling_places(x_.size())) challenge_along(Vector::Unit(x_.size(), j));
    for (const double share : {0.3, 0.01}) {
      const Vector moved = x_ + probe_.draw(x_.size(), share * size_);
      challenge_along(probe_.threshold(moved.cwiseMax(-most_served).cwiseMin(most_served), weight_) - t_);
    }
  }

  /// Each rival costs a pass over the vector, so these are few, and aim at slips in indexing.
  void challenge_long() const {
    challenge_nearby();
    challenge_coupled();
    for (const Index j : probe_.list.telling_places(x_.size())) {
      Vector rival = t_;
      for (const double entry : {x_[j], t_[j] + (x_[j] - t_[j]) / 32, t_[j] * 0.97, t_[j > 0 ? j - 1 : 0]}) {
        if (entry == t_[j]) continue;
        rival[j] = entry;
        challenge(rival);
      }
    }
  }

 private:
  Vector at_weight(double factor) const {
    return probe_.threshold(x_, std::clamp(factor * weight_, least_served, most_served));
  }

  /// Lines that keep the zeros and ties of t, off which the cost rises steeply. Most penalties treat a vector and its
  /// reverse alike, and a slip in indexing does not.
  void challenge_coupled() const {
    challenge(probe_.threshold(x_.reverse(), weight_).reverse());
    challenge_along(at_weight(1.1) - t_);
    challenge_along(Vector::Ones(x_.size()));
  }

  /// A projection of a far or long x misses its set by the rounding of x. From near by it must hit, or the solver
  /// would see an infinite J in ordinary use.
  void step_inside() {
    constexpr double far = 30;
    const Vector answer = t_;
    if (x_.size() > 4 || x_.norm() > far * t_.norm()) {
      for (int round = 0; round < 3 && value_ == infinity; ++round) {
        t_ = round < 2 ? probe_.threshold(t_, weight_) : Vector(t_ * (1 - precision / 2));
        value_ = probe_.value(t_);
      }
    }
    expect(value_ < infinity && (t_ - answer).norm() <= error_,
           "threshold{} at weight {} is {}, whose value is inf, but must be finite. Likely cause: the rule leaves the "
           "constraint, or value allows nothing for rounding at its edge",
           shown(x_), weight_, shown(answer));
  }

  /// What t may lose by lying just off a seam, a kink or a wall, and the rival gain by rounding.
  double excuse(const Vector& rival) const {
    // A rule that takes differences of R, as the SDK's does, is a few parts in 1e6 off where two pieces meet.
    const double at_seam = 2e-11 * t_.norm() * (x_ - t_).norm();
    const double rough = probe_.roughness(t_, error_);

    // Beyond a wall, a rival may be feasible only by the tolerance in `value`.
    const double pull = (x_ - t_).norm();
    const double slack = PenaltyProbe::wall_slack(t_.norm()) + error_;
    const bool is_walled =
        rough == infinity || (pull > 0 && probe_.value(t_ + 2 * slack / pull * (x_ - t_)) == infinity);
    const double at_wall = is_walled ? 4 * slack * pull + weight_ * precision * std::abs(value_) : 0;
    return at_seam + at_wall + weight_ * ((rough < infinity ? rough : 0) + probe_.wobble(rival));
  }

  const char* cause(const Vector& rival) const {
    constexpr double slight = 1e-6;
    constexpr double extreme = 1e6;
    if ((t_.array() == t_.cast<float>().cast<double>().array()).all() && !t_.isZero(0) && t_ != x_ &&
        (t_ - rival).norm() < slight * size_)
      return "it computes in single precision";
    if (x_.size() > 12) return "the rule or value mishandles a long vector, its last entries or a block's edge";
    if (weight_ < 1 / extreme || size_ < 1 / extreme)
      return "a fixed tolerance, a shortcut or cancellation at tiny weights or values, unless it fails at others too";
    if (t_.isZero(0) != rival.isZero(0)) return "the cut to zero is misplaced; the cost has no factor 1/2";
    if (weight_ > 10) return "a formula that holds only for small weights, unless it fails at those too";
    return "a wrong constant or branch in the rule or in value; the cost |t - x|^2 + weight R(t) has no factor 1/2";
  }

  PenaltyProbe& probe_;
  Vector x_;
  double weight_;
  Vector t_;
  double value_;
  double size_;
  double error_;
};

void check_weights(PenaltyProbe& probe, double least, double most, int trials) {
  probe.repeat(trials, [&](double share) {
    const double weight = rounded(log_between(least, most, share));
    const Index count = probe.use_short();
    Contest(probe, probe.draw(count, probe.scale_for(weight)), weight).challenge_widely();
  });
}

/// Each end of the range of weights, with values across theirs.
void check_weight_at_an_end(PenaltyProbe& probe, double weight) {
  probe.repeat(12, [&](double share) {
    const Index count = probe.use_short();
    Contest(probe, probe.draw(count, log_between(least_served, most_served, share)), weight).challenge_nearby();
  });
}

/// Where the weight and the values are alike, a rule that couples entries is at its busiest.
void check_in_proportion(PenaltyProbe& probe) {
  probe.repeat(probe.penalty.separable() ? 16 : 60, [&](double share) {
    const double weight = rounded(log_between(least_served, most_served, share));
    const Index count = probe.use_short();
    Contest(probe, probe.draw(count, weight * probe.list.log_uniform(0.3, 3)), weight).challenge_nearby();
  });
}

/// An error of 1e-8 changes the cost by less than its rounding. But a rule that rounds to a float does not move at all
/// when the weight does by that much.
void check_resolution(PenaltyProbe& probe) {
  constexpr double nudge = 2e-8;
  constexpr double push = 1e-5;
  constexpr int most_by_chance = 2;  // as when a kink lies between the two
  int stuck = 0;
  probe.repeat(40, [&](double share) {
    const double weight = log_between(0.3, 5, share);
    const Vector x = probe.list.log_uniform(0.7, 3) * probe.direction(probe.use_short());
    const Vector t = probe.threshold(x, weight);
    if (probe.threshold(x, weight * (1 + nudge)) != t) return;
    const double expected = (probe.threshold(x, weight * (1 + push)) - t).norm() * nudge / push;
    expect(expected < 2 * precision * x.norm() || ++stuck <= most_by_chance,
           "threshold{} is {} at weight {} and again at {}, but should move by {:.2g}. Likely cause: it computes in "
           "single precision, or its iteration stops early",
           shown(x), shown(t), weight, weight * (1 + nudge), expected);
  });
}

/// A penalty of the whole vector bites at weights up to its length times those that bite on one entry.
void check_long_vectors(PenaltyProbe& probe) {
  probe.repeat(probe.penalty.separable() ? 3 : 10, [&](double share) {
    const Index count = probe.use_long(probe.penalty.separable() ? share * 0.7 : share);
    const double reach = probe.penalty.separable() ? 1 : std::pow(count, probe.list.random.uniform());
    Vector x = probe.draw(count, probe.list.log_uniform(0.5, 5));
    if (probe.list.random.below(2) == 0) x[count - 1] = 1.5 * x.lpNorm<Eigen::Infinity>();
    Contest(probe, x, rounded(reach * probe.list.log_uniform(0.1, 1))).challenge_long();
  });
}

/// Beside a true jump, the answer from the other side costs more. A band round each break is searched as well.
void check_breaks(PenaltyProbe& probe, double weight) {
  const Vector direction = probe.direction(probe.use_short());
  for (const double place : probe.rule_breaks(direction, weight)) {
    const Vector below = probe.threshold(place * (1 - beside) * direction, weight);
    const Vector above = probe.threshold(place * (1 + beside) * direction, weight);
    std::vector<double> sizes = band_around(place, 1e-8, probe.list.random);
    sizes.push_back(place);
    for (const double size : sizes) {
      const Contest contest(probe, size * direction, weight);
      contest.challenge(size < place ? above : below);
      contest.challenge_nearby();
    }
  }
}

/// A rule may run smoothly past a break in the value that it ought to stop at, as when two pieces do not meet.
void check_seams(PenaltyProbe& probe, double weight) {
  const Vector direction = probe.direction(probe.use_short());
  for (const double place : probe.value_breaks(direction)) {
    for (const double size : band_around(place, 1e-5, probe.list.random)) {
      const Contest contest(probe, size * direction, weight);
      for (const double side : {-beside, beside}) contest.challenge(place * (1 + side) * direction);
    }
  }
}

}  // namespace

void check_rule(PenaltyProbe& probe) {
  probe.list.run("minimiser", [&] {
    check_weights(probe, 0.05, 10, 30);
    check_weights(probe, least_served, 0.05, 40);
    check_weight_at_an_end(probe, least_served);
    check_in_proportion(probe);
    check_resolution(probe);
    check_long_vectors(probe);
  });
  probe.list.run("jumps", [&] {
    if (probe.iterates()) return;  // a sum of norms has none, and the search takes thousands of thresholds
    probe.repeat(2, [&](double share) { check_seams(probe, rounded(log_between(0.01, 1, share))); });
    probe.repeat(6, [&](double share) { check_breaks(probe, rounded(log_between(0.03, 30, share))); });
    probe.repeat(6, [&](double share) { check_breaks(probe, rounded(log_between(least_served, most_served, share))); });
  });
  probe.list.run("huge weights", [&] {
    check_weights(probe, 10, 1e4, 20);
    check_weights(probe, 1e4, most_served, 30);
    check_weight_at_an_end(probe, most_served);
  });
}

}  // namespace unmix::internal
