/// The derivatives of a separable penalty: against differences of its value where it is smooth, and against their own
/// limits at zero, at kinks and at walls.
#include "harness/breaks.hpp"
#include "harness/penalty_probe.hpp"

namespace unmix::internal {
namespace {

/// The relative error allowed in a derivative, which is what a difference quotient can confirm.
constexpr double slope_tolerance = 1e-6;

double slope_on(const Slopes& slopes, double side) { return side < 0 ? slopes.left : slopes.right; }
const char* side_name(double side) { return side < 0 ? "left" : "right"; }

/// A difference quotient lies between the derivatives at its two ends, or as far outside them past an inflection.
bool is_between(double quotient, double a, double b, double blur) {
  const double slack = blur + slope_tolerance * std::abs(quotient) + std::abs(a - b);
  return std::isfinite(a) && std::abs(quotient - a) <= slack;
}

class SlopeProbe {
 public:
  SlopeProbe(PenaltyProbe& probe, const unmix_derivatives& table) : probe_(probe), table_(table) {}

  /// One side of zero, for one entry of a long vector.
  void run(double sign) {
    probe_.use_short();
    breaks_ = probe_.value_breaks(Vector::Constant(1, sign));
    const auto claims = [&](double size) {
      const Slopes here = value(sign * size) < infinity ? at(sign * size) : Slopes{infinity, infinity, 0};
      return Vector(Eigen::Vector3d(here.left, here.right, here.second * size));
    };
    std::ranges::copy(find_breaks(claims, 1e4 * probe_.blur(0, 0)), std::back_inserter(breaks_));
    for (int trial = 0; trial < 40; ++trial) expect_smooth(sign * rounded(probe_.any_scale(), 6));
    for (const double place : breaks_) {
      for (const double size : band_around(place, 1e-6, probe_.list.random)) expect_smooth(sign * size);
    }
    if (const std::string fault = fault_at_break(0, least_served); !fault.empty()) throw Counterexample{fault};
    for (const double place : breaks_) {
      if (rounded(place, 6) == place) expect_break(sign * place);  // any other may lie between two doubles
    }
  }

 private:
  double value(double t) const { return probe_.value(Vector::Constant(1, t)); }

  Slopes at(double t) const {
    const Vector out = probe_.list.call("derivatives", Vector::Constant(1, t), 0, 3, [&](const double* in, double* to) {
      const unmix_entries given = probe_.entries(in, 1);
      probe_.penalty.instance().call(table_.at, &given, reinterpret_cast<Slopes*>(to));
    });
    return {out[0], out[1], out[2]};
  }

  void expect_smooth(double t) const {
    constexpr double least_step = 1e-9;  // under this, the noise in R would swamp the difference
    constexpr double overflowing = 1e200;
    const double size = std::abs(t);
    double step = std::clamp(least_step, 1e-6 * size, size / 8);
    for (const double place : breaks_) step = std::min(step, std::abs(size - place) / 4);
    const double value_here = value(t);
    if (step < 1e-7 * size || !(std::abs(value_here) < overflowing)) return;
    if (value(t + std::copysign(PenaltyProbe::wall_slack(size), t)) == infinity) return;
    const Slopes here = at(t);
    const double noise = probe_.blur(value_here, value_here) + probe_.wobble(Vector::Constant(1, t));
    for (const double side : {-1, 1}) {
      const double h = (t + side * step) - t;
      const double quotient = (value(t + h) - value_here) / h;
      if (!std::isfinite(quotient)) continue;
      const Slopes there = at(t + h);
      const double slope = slope_on(here, side);
      expect(is_between(quotient, slope, slope_on(there, side), 2 * noise / step),
             "the {} slope at {} is given as {}, but the values show {}. Likely cause: a wrong sign, constant or "
             "branch in derivatives",
             side_name(side), t, slope, quotient);
      if (!agree(here.left, here.right, slope_tolerance)) continue;
      const double second = (slope_on(there, side) - slope) / h;
      expect(is_between(second, here.second, there.second, probe_.blur(slope, here.second * t) / step),
             "the second derivative at {} is given as {}, but the slopes show {}. Likely cause: a wrong sign, constant "
             "or branch in derivatives",
             t, here.second, second);
    }
  }

  /// A kink at a product of parameters may lie a few roundings from the decimal that it was found at.
  void expect_break(double t) const {
    constexpr double clear_of_tolerance = 2e-8;  // an author may treat all that is this near as the kink
    const double step = clear_of_tolerance * std::abs(t);
    const std::string fault = fault_at_break(t, step);
    for (const double way : {-infinity, infinity}) {
      double beside = t;
      for (int ulps = 0; ulps < 4 && !fault.empty(); ++ulps) {
        beside = std::nextafter(beside, way);
        if (value(beside) < infinity && fault_at_break(beside, step).empty()) return;
      }
    }
    if (!fault.empty()) throw Counterexample{fault};
  }

  /// Whether `claimed` can be the limit of three numbers, each taken a hundred times nearer than the last.
  bool can_be_limit(double claimed, double far, double middle, double near) const {
    constexpr double fastest_creep = 0.9;  // with changes that shrink faster, 20 times the last bounds all to come
    const double change = near - middle;
    const double slack = 10 * slope_tolerance * std::abs(near) + probe_.blur(0, 0) + precision * std::abs(far);
    if (claimed == near || std::abs(claimed - near) <= slack + std::abs(change)) return true;
    if (!((claimed - near) * change > 0) || std::abs(change) <= 64 * rounding * std::abs(near)) return false;
    return std::abs(change) > fastest_creep * std::abs(middle - far) ||
           std::abs(claimed - near) <= 20 * std::abs(change);
  }

  /// What is wrong with the claim at a point where the two sides may differ, or nothing.
  std::string fault_at_break(double t, double step) const {
    constexpr double steepest_cusp = 1e4;  // a rise of this many times slope·step is a jump
    const double value_here = value(t);
    if (!(std::abs(value_here) < 1e200)) return {};
    const Slopes here = at(t);
    std::vector<double> seconds;
    for (const double side : {-1, 1}) {
      const double slope = slope_on(here, side);
      const double rise = value(t + side * step) - value_here;
      const Slopes near = rise < infinity ? at(t + side * step) : Slopes{};
      if (std::abs(rise) >
          steepest_cusp * (step * std::abs(slope_on(near, side)) + probe_.blur(value_here, 0)) + step) {
        if (slope == side * rise * infinity) continue;
        return fmt::format(
            "the {} slope at {} is given as {}, but must be {}, since the value jumps by {} there. Likely "
            "cause: no case for the jump or the wall itself",
            side_name(side), t, slope, side * rise * infinity, rise);
      }
      if (value(t + side * step * 1e4) == infinity) continue;
      const Slopes middle = at(t + side * step * 1e2);
      const Slopes far = at(t + side * step * 1e4);
      if (!can_be_limit(slope, slope_on(far, side), slope_on(middle, side), slope_on(near, side))) {
        return fmt::format(
            "the {0} slope at {1} is given as {2}, but just to the {0} it is {3}. Likely cause: no case "
            "for the kink itself, or its sides are swapped",
            side_name(side), t, slope, slope_on(near, side));
      }
      if (std::isfinite(slope) && std::abs(near.second - middle.second) <= 1e-4 * std::abs(near.second))
        seconds.push_back(near.second);
    }
    if (seconds.size() < 2) return {};
    // Textbook formulas give either side's second derivative where two pieces meet, and 0 at a kink.
    const auto [least, most] = std::minmax(seconds[0], seconds[1]);
    const double slack = 1e-3 * std::max(-least, most) + precision;
    const bool is_kink = here.left != here.right;
    if (is_kink ? here.second <= std::max(most, 0.0) + slack
                : here.second >= least - slack && here.second <= most + slack)
      return {};
    return fmt::format(
        "the second derivative at {} is given as {}, but beside it is {} and {}. Likely cause: a wrong "
        "case for that point",
        t, here.second, seconds[0], seconds[1]);
  }

  PenaltyProbe& probe_;
  const unmix_derivatives& table_;
  std::vector<double> breaks_;  // as magnitudes
};

}  // namespace

void check_derivatives(PenaltyProbe& probe, const unmix_derivatives& table) {
  SlopeProbe slopes(probe, table);
  double sign = -1;
  probe.repeat(4, [&](double) { slopes.run(sign = -sign); });
}

}  // namespace unmix::internal
