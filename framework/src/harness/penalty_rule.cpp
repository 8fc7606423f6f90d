/// Is the rule a global minimiser of the plugin's own value? Costs are compared, since minimisers may tie.
#include "core/text.hpp"
#include "harness/penalty_probe.hpp"

namespace unmix::internal {
namespace {

/// The rule's answer at one x and weight, and points that might cost less.
class Contest {
 public:
  Contest(PenaltyProbe& probe, Vector x, double weight)
      : probe_(probe), x_(std::move(x)), weight_(weight), t_(probe.threshold(x_, weight)), value_(probe.value(t_)) {
    expect(t_.allFinite() && std::isfinite(value_), "threshold{} at weight {} is {}, whose value is {}", shown(x_),
           weight, shown(t_), value_);
  }

  void challenge(const Vector& rival) const {
    const double value = probe_.value(rival);
    const double saving = (t_ - rival).dot((t_ - x_) + (rival - x_)) + weight_ * (value_ - value);
    const double distance = (t_ - x_).squaredNorm();
    const double allowed = 1e-8 * distance + weight_ * probe_.blur(value, value_) + square(1e-13 * x_.norm());
    expect(!(saving > allowed), "threshold{} at weight {} is {}, which costs {}; but {} costs {}", shown(x_), weight_,
           shown(t_), distance + weight_ * value_, shown(rival), (rival - x_).squaredNorm() + weight_ * value);
  }

  void challenge_widely() const {
    for (int k = -2; k <= 20; ++k) challenge(x_ * (k / 16.0));
    for (const double factor : {1e-3, 0.25, 0.5, 0.9, 1.1, 2.0, 4.0, 1e3})
      challenge(probe_.threshold(x_, factor * weight_));
    for (int halving = 0; halving < 16; halving += 2) {
      const double share = std::ldexp(probe_.list.random.uniform(0.5, 1), -halving);
      const Vector aside = probe_.draw(x_.size(), (x_ - t_).norm() + (halving < 4 ? x_.norm() : 0));
      for (const double signed_share : {share, -share}) {
        challenge(t_ + signed_share * (x_ - t_));
        challenge(t_ + signed_share * t_);
        challenge(t_ + signed_share * aside);
        if (x_.size() == 1) continue;
        const Index j = probe_.list.random.below(x_.size());
        challenge(t_ + signed_share * (x_[j] - t_[j]) * Vector::Unit(x_.size(), j));
        challenge(probe_.threshold(x_ + signed_share * aside, weight_));
      }
    }
  }

 private:
  PenaltyProbe& probe_;
  Vector x_;
  double weight_;
  Vector t_;
  double value_;
};

/// Two digits make a counterexample easy to read.
double rounded(double value) { return to_real(fmt::format("{:.2g}", value)).value_or(value); }

void check_weights(PenaltyProbe& probe, double least, double most, int trials) {
  for (int trial = 0; trial < trials; ++trial) {
    const double weight = rounded(probe.list.log_uniform(least, most));
    // Entries are cut near the weight or near its root, and penalties bend near 1.
    const double scale = std::pow(std::min(weight, 1e60), trial % 3 / 2.0) * probe.list.log_uniform(0.1, 10);
    Contest(probe, probe.draw(probe.short_length(), scale).unaryExpr(&rounded), weight).challenge_widely();
  }
}

/// Just inside a true jump, the answer from the other side costs more.
void check_jumps_along(PenaltyProbe& probe, const Vector& direction, double weight) {
  const auto rule = [&](double size) { return probe.threshold(size * direction, weight); };
  constexpr double ratio = 1.25;
  for (int k = -40; k < 40; ++k) {
    double low = std::sqrt(weight) * std::pow(ratio, k);
    double high = low * ratio;
    Vector below = rule(low);
    Vector above = rule(high);
    if ((above - below).norm() <= 1.01 * (high - low)) continue;
    for (int halving = 0; halving < 20; ++halving) {
      const Vector middle = rule((low + high) / 2);
      const bool is_lower = (middle - below).norm() > (above - middle).norm();
      (is_lower ? high : low) = (low + high) / 2;
      (is_lower ? above : below) = middle;
    }
    Contest(probe, low * direction, weight).challenge(above);
    Contest(probe, high * direction, weight).challenge(below);
  }
}

}  // namespace

void check_rule(PenaltyProbe& probe) {
  probe.list.run("minimiser", [&] {
    check_weights(probe, 0.1, 3, 18);
    check_weights(probe, 1e-5, 10, 30);
  });
  probe.list.run("jumps", [&] {
    for (int trial = 0; trial < 8; ++trial) {
      const Vector direction = probe.draw(probe.short_length(), 1).normalized();
      check_jumps_along(probe, direction, rounded(std::pow(5, trial - 4 + probe.list.random.uniform())));
    }
  });
  probe.list.run("huge weights", [&] {
    check_weights(probe, 10, 1e4, 24);
    check_weights(probe, 1e4, 1e30, 15);
    check_weights(probe, 1e30, 1e300, 6);
  });
}

}  // namespace unmix::internal
