/// Continuation walks a weight down from one that keeps the part zero (Hale, Yin and Zhang, 2008). Entries then enter
/// in order of their size, which keeps supports small on the way and, where J is not convex, finds a lower minimum.
#pragma once

#include "problem/problem.hpp"

namespace unmix::internal {

namespace tuning {
constexpr double highest_level = 1e16;  ///< of a weight; beyond it the true one is lost in rounding
}  // namespace tuning

/// The level is the multiple of the true weight that is in use.
class Continuation {
 public:
  double level() const { return level_; }
  bool is_over() const { return level_ == 1; }
  double lowered(double ratio) const { return std::max(ratio * level_, 1.0); }
  void lower(double ratio) { level_ = lowered(ratio); }
  void lower_to(double level) { level_ = level; }

  /// Raises the level to the least at which the threshold of reach·z, at this step, moves only what is unpenalised.
  void raise_to_silence(const Context& context, const Part& part, const View& z, double reach, double step) {
    Vector target;
    assign(context, target, reach * z);
    if (part.is_costly() && part.convex()) {
      // For a norm, this is a lower bound on that level.
      const double level = 2 * target.squaredNorm() / (step * part.value(context, target));
      level_ = level < tuning::highest_level ? std::max(level_, level) : level_;
      return;
    }
    Vector t;
    const auto moved = [&](double level) {
      part.threshold(context, target, step * level, t);
      return sum_chunks(context, t.size(),
                        [&](Index first, Index count) { return (t.segment(first, count).array() != 0).count(); });
    };
    double low = level_;
    double high = tuning::highest_level;
    const Index fewest = moved(high);
    if (moved(low) <= fewest) return;
    while (high > tuning::silence_margin * low) {
      const double middle = std::min(std::sqrt(low * high), tuning::level_probe_ratio * low);
      (moved(middle) <= fewest ? high : low) = middle;
    }
    level_ = high;
  }

 private:
  double level_ = 1;
};

}  // namespace unmix::internal
