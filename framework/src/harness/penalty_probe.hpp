/// A penalty under test: inputs for it, calls into it, and the errors that it is allowed.
#pragma once

#include <map>

#include "core/instance.hpp"
#include "harness/checklist.hpp"

namespace unmix::internal {

class PenaltyProbe {
 public:
  PenaltyProbe(const Penalty& tested, Checklist& checklist) : penalty(tested), list(checklist) {}

  /// Learns which lengths it takes, how long a vector it has time for, and how much noise its answers carry.
  void survey();

  /// Whether it is a sum of norms whose threshold is not direct.
  bool iterates() const;

  /// As Checklist::repeat, with fewer trials if even the shortest vector is long. A finding is told the entry's place.
  void repeat(int trials, const std::function<void(double share)>& body);

  // Each of these three picks the kind of vector that the next calls get, and returns its length.
  /// A whole vector of `wanted` entries, or of the nearest length that the penalty takes.
  Index use_length(Index wanted);
  /// A few entries. For a separable penalty it is one entry, anywhere in a long vector.
  Index use_short();
  /// A whole vector. The greater `share`, the longer, and from 0.7 on it is past 4096 entries.
  Index use_long(double share);

  /// Entries of about this size. Half of the vectors have zeros, ties, an order or a wide spread.
  Vector draw(Index count, double scale);
  /// A size in the served range. Half lie near 1, where most penalties bend.
  double any_scale();
  /// A size at which the rule is likely to change its behaviour at this weight.
  double scale_for(double weight);
  /// A vector whose largest magnitude is 1.
  Vector direction(Index count);

  unmix_entries entries(const double* x, Index count) const { return {x, count, total_, first_, nullptr}; }
  /// Calls a function of the ABI that gives one number, which must not be NaN.
  template <class Function>
  double number(const char* name, Function function, const Vector& x) const {
    const double found = list.call(name, x, 0, 1, [&](const double* in, double* out) {
      const unmix_entries given = entries(in, x.size());
      penalty.instance().call(function, &given, out);
    })[0];
    expect(found > -infinity,
           "{}{} is {}, but must be a number or +inf. Likely cause: 0/0, inf - inf, or the log or "
           "root of a negative number",
           name, shown(x), found);
    return found;
  }
  double value(const Vector& x) const { return number("value", table().value, x); }
  /// The answer must be finite.
  Vector threshold(const Vector& x, double weight) const;
  /// The x at which the rule jumps or kinks along a direction, as multiples of it.
  std::vector<double> rule_breaks(const Vector& direction, double weight) const;
  /// The same for the value.
  std::vector<double> value_breaks(const Vector& direction) const;

  const unmix_penalty& table() const { return *penalty.instance().plugin().as_penalty; }
  template <class Table>
  const Table* capability(const char* id) const {
    return penalty.instance().capability<Table>(id);
  }

  /// How far the rule's answer may lie from the minimiser, for inputs of this norm.
  double error(double norm, Index count, double weight) const;
  /// The rounding in R near these values. A formula such as 1 − exp(−t) has it even where R is tiny.
  double blur(double a, double b, Index count = 1) const;
  /// How much R changes when x is rounded otherwise, leaving walls aside.
  double wobble(const Vector& x) const;
  /// How far past a wall near t an author's tolerance in `value` may reach.
  static double wall_slack(double norm) { return 1e-7 * (1 + norm); }
  /// R at x rounded in four other ways.
  std::array<double, 4> values_within_rounding(const Vector& x) const;
  /// How much R(t) may exceed R at a kink that lies within `distance` of t. It is infinite beside a wall.
  double roughness(const Vector& t, double distance) const;

  const Penalty& penalty;
  Checklist& list;

 private:
  bool takes(Index count);
  Index nearest_length(Index wanted);
  void find_longest();
  void measure_value_noise();
  void measure_rule_noise();

  std::map<Index, Index> lengths_;  // from wanted to taken
  Index shortest_ = 1;
  Index longest_ = 1;
  Index total_ = 0;
  Index first_ = 0;
  double unit_ = 1;         // the size of R for one entry of 1, or 1 if that is more
  double value_noise_ = 0;  // for each entry
  double rule_noise_ = 0;
};

/// That the rule is a global minimiser.
void check_rule(PenaltyProbe& probe);
/// That every declared property is true, and likewise the capabilities that have no file of their own.
void check_claims(PenaltyProbe& probe);
void check_separable(PenaltyProbe& probe);
void check_conjugate(PenaltyProbe& probe, const unmix_conjugate& table);
void check_analysis(PenaltyProbe& probe, const unmix_analysis& table);
void check_derivatives(PenaltyProbe& probe, const unmix_derivatives& table);

}  // namespace unmix::internal
