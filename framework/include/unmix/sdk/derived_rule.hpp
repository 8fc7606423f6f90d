/// The thresholding rule of a penalty that gives only `value`.
///
/// If R does not fall on the way out from its least point, the minimiser lies between that point and x, and bounds on
/// the cost narrow the interval to the scale of the answer. Otherwise it lies within √(cost − weight·min R) of x. The
/// interval is sampled and every dip is refined, so a jump falls where two dips cost the same.
#pragma once

#include <unmix/sdk/guard.hpp>

#include <array>
#include <cmath>

#pragma GCC visibility push(hidden)
namespace unmix::adapters {

template <class Struct>
class DerivedRule : public Struct {
 public:
  explicit DerivedRule(Struct object) : Struct(std::move(object)) {}

  /// Learns the penalty's outline, once its parameters are set.
  void survey(bool is_symmetric) {
    symmetric_ = is_symmetric;
    std::vector<Sample> line{at(0)};
    for (int k = -70 * 8; k <= 50 * 8; ++k) {
      line.push_back(at(std::exp2(k / 8.0)));
      if (!symmetric_) line.push_back(at(-line.back().t));
    }
    least_ = std::ranges::min(line, {}, &Sample::value);  // the first of equals, which is the nearest to zero
    if (least_.value == infinity) throw std::invalid_argument("value is nowhere finite, so write a threshold too");
    std::ranges::sort(line, {}, &Sample::t);
    const auto lowest = std::ranges::find(line, least_.t, &Sample::t);
    walls_ = {symmetric_ && lowest == line.begin() ? 0 : follow(std::make_reverse_iterator(lowest + 1), line.rend()),
              follow(lowest, line.end())};
    if (least_.t == 0 || lowest == line.begin() || lowest + 1 == line.end()) return;
    least_ = golden(lowest[-1].t, least_, lowest[1].t, [](Sample a, Sample b) { return a.value - b.value; });
  }

  double threshold(double x, double weight) const {
    const Cost cost{x, weight};
    const Sample near = at(std::clamp(x, walls_[0], walls_[1]));
    if (near.value <= least_.value) return near.t;
    Sample best = cost(near, least_) < 0 ? near : least_;
    const auto reach = [&](double least_value) {
      const double room = std::max(best.value - least_value, 0.0) + noise_ + 4 * epsilon * std::abs(best.value);
      return std::hypot(best.t - x, std::sqrt(weight) * std::sqrt(room));
    };
    if (monotone_) {
      Sample far = least_;
      for (int round = 0; round < 12; ++round) {
        const double next = x - std::copysign(reach(far.value), x - far.t);
        if (const double share = (next - far.t) / (near.t - far.t); !(share > 0.3 && share < 1)) break;
        far = at(next);
      }
      search<16>(far, near, cost, best);
    } else {
      const double radius = reach(least_.value);
      const double low = std::max(x - radius, walls_[0]);
      const double high = std::min(x + radius, walls_[1]);
      search<256>(at(low), at(high), cost, best);
      // Wells are narrower nearer to zero.
      for (double span = radius / 8; span > 1e-10 * radius && low < span && -span < high; span /= 8) {
        search<64>(at(std::max(low, -span)), at(std::min(high, span)), cost, best);
      }
      // A small weight puts two wells close together about a kink, where only the values near x bound the move.
      double span = radius;
      for (int round = 0; round < 12; ++round)
        span = std::min(span, reach(std::min(at(x - span).value, at(x + span).value)));
      if (span < radius / 8) search<32>(at(std::max(low, x - span)), at(std::min(high, x + span)), cost, best);
    }
    // Rounding in R must not pass for a gain over zero.
    const Sample zero = least_.t == 0 ? least_ : at(0);
    const double blur = weight * (4 * noise_ + 4 * epsilon * std::abs(zero.value));
    return zero.value < infinity && !(cost(best, zero) < -blur) ? 0 : best.t;
  }

 private:
  struct Sample {
    double t;
    double value;
  };

  /// How much more a costs than b, arranged so that x² cancels exactly.
  struct Cost {
    double x;
    double weight;
    double operator()(Sample a, Sample b) const {
      return (a.t - b.t) * ((a.t - x) + (b.t - x)) + (a.value == b.value ? 0 : weight * (a.value - b.value));
    }
  };

  static constexpr double epsilon = std::numeric_limits<double>::epsilon();

  Sample at(double t) const {
    const double found = static_cast<const Struct&>(*this).value(symmetric_ ? std::abs(t) : t);
    return {t, found < infinity ? found : infinity};
  }

  /// Walks outwards from the least point, and returns the last t at which R is finite.
  template <class Iterator>
  double follow(Iterator first, Iterator last) {
    Iterator inside = first;
    for (Iterator next = first + 1; next != last; ++next) {
      const double before = next[-1].value;
      if (next->value < infinity) inside = next;
      monotone_ = monotone_ && !(next->value < before * (1 - std::copysign(1e-12, before)) - 4 * noise_);
      // A formula such as 1 − exp(−t) cancels near zero, and rises in stairs of its rounding.
      const double rise = next->value - first->value;
      if (before == first->value && rise > 0 && rise < 1e-9 && next + 1 != last && next[1].value == next->value) {
        noise_ = std::max(noise_, rise);
      }
    }
    if (inside + 1 == last) return symmetric_ && inside->t == 0 ? 0 : std::copysign(infinity, inside->t);
    double in = inside->t;
    double out = inside[1].t;
    for (int halving = 0; halving < 64; ++halving) (at((in + out) / 2).value < infinity ? in : out) = (in + out) / 2;
    return in;
  }

  /// Golden section about a point that costs no more than a and b. It is exact at a kink.
  template <class Compare>
  Sample golden(double a, Sample best, double b, const Compare& cost) const {
    for (int step = 0; step < 100 && std::abs(b - a) > epsilon * std::abs(best.t); ++step) {
      if (std::abs(a - best.t) > std::abs(b - best.t)) std::swap(a, b);
      const Sample trial = at(best.t + 0.381966 * (b - best.t));
      if (trial.t == best.t) break;
      if (cost(trial, best) < 0) {
        a = best.t;
        best = trial;
      } else {
        b = trial.t;
      }
    }
    return best;
  }

  /// Comparing costs finds a smooth minimum to only half the digits, so Newton's method on differences goes first.
  Sample refine(double a, Sample start, double b, const Cost& cost) const {
    Sample now = start;
    for (int iteration = 0; iteration < 12 && now.t != 0; ++iteration) {
      const double h = (now.t + 6e-6 * now.t) - now.t;
      const double before = at(now.t - h).value;
      const double after = at(now.t + h).value;
      const double bend = (after - now.value) - (now.value - before);
      const double blur = 4 * (noise_ + epsilon * std::abs(now.value));
      const double stiffness = 1 + cost.weight / 2 * (std::abs(bend) > blur ? bend / h / h : 0);
      const double step = (cost.x - now.t - cost.weight / 4 * (after - before) / h) / stiffness;
      const double slack = cost.weight * blur / std::abs(h) / stiffness + epsilon * std::abs(now.t);
      if (!(std::abs(bend) <= 1e-4 * std::abs(after - before) + blur) || !(stiffness > 0) || !std::isfinite(step) ||
          std::abs(now.t + step - (a + b) / 2) > std::abs(b - a) / 2 + slack) {
        break;
      }
      // Where rounding in R swamps the differences, comparing costs is the more exact.
      if (cost.weight * blur > h * h * stiffness) break;
      now = at(now.t + step);
      if (std::abs(step) <= 1e-6 * std::min(std::abs(now.t), std::abs(cost.x - now.t)) + slack) {
        if (cost(now, start) <= cost.weight * blur) return now;
        break;
      }
    }
    return golden(a, start, b, cost);
  }

  /// The second divided difference of the cost over three samples, which is 1 where R is straight.
  static double stiffness_of(const Sample* three, const Cost& cost) {
    const auto slope = [&](Sample a, Sample b) { return cost(b, a) / (b.t - a.t); };
    return (slope(three[1], three[2]) - slope(three[0], three[1])) / (three[2].t - three[0].t);
  }

  template <int Cells>
  void search(Sample from, Sample to, const Cost& cost, Sample& best, int zooms = 2) const {
    std::array<Sample, Cells + 22> samples;
    int count = 0;
    samples[count++] = from;
    // A large weight puts the minimiser very near the least point. A well that only just beats that point lies behind
    // a hump at a third of its distance, so the last samples are a factor of 2 apart.
    for (int k = monotone_ && from.t == least_.t ? 48 : 0; k > 0; k -= k > 12 ? 4 : k > 10 ? 2 : 1) {
      samples[count++] = at(from.t + std::ldexp((to.t - from.t) / Cells, -k));
    }
    for (int k = 1; k < Cells; ++k) samples[count++] = at(from.t + (to.t - from.t) * k / Cells);
    samples[count++] = to;
    if (cost(from, best) < 0) best = from;
    int winner = 0;
    for (int k = 1; k < count; ++k) {
      const Sample after = samples[std::min(k + 1, count - 1)];
      if (!(cost(samples[k], samples[k - 1]) <= 0 && cost(samples[k], after) <= 0)) continue;
      if (monotone_ && cost({after.t, samples[k - 1].value}, best) > 0) continue;  // nothing in these cells can win
      const Sample dip = refine(samples[k - 1].t, samples[k], after.t, cost);
      // A refined point is the more exact, even where rounding hides its gain.
      if (cost(dip, best) <= (best.t == to.t ? 4 * epsilon * cost.weight * std::abs(dip.value) : 0)) {
        best = dip;
        winner = k;
      }
    }
    // A dip much flatter than (t − x)² may be two wells that the samples do not tell apart.
    if (zooms > 0 && winner > 0 && winner + 1 < count && stiffness_of(&samples[winner - 1], cost) < 0.3) {
      Sample closer = best;
      search<32>(samples[std::max(winner - 3, 0)], samples[std::min(winner + 3, count - 1)], cost, closer, zooms - 1);
      if (cost(closer, best) < -4 * cost.weight * (noise_ + epsilon * std::abs(best.value))) best = closer;
    }
    if (from.t == least_.t || cost(from, samples[1]) > 0) return;
    const Sample dip = refine(from.t, from, samples[1].t, cost);
    if (cost(dip, best) < 0) best = dip;
  }

  bool symmetric_ = true;
  bool monotone_ = true;
  Sample least_{};
  std::array<double, 2> walls_{};  // R is infinite outside them
  double noise_ = 0;               // rounding in R that does not shrink with it
};

}  // namespace unmix::adapters
#pragma GCC visibility pop
