/// A penalty under test.
#pragma once

#include "core/instance.hpp"
#include "harness/checklist.hpp"

namespace unmix::internal {

class PenaltyProbe {
 public:
  PenaltyProbe(const Penalty& tested, Checklist& checklist) : penalty(tested), list(checklist) {}

  /// Finds out whether it takes vectors of one length only, as one with a weight for each entry does.
  void find_length();
  /// `wanted`, unless the penalty needs another.
  Index length(Index wanted) const {
    return fixed_length_ > 0 && (!penalty.separable() || wanted > fixed_length_) ? fixed_length_ : wanted;
  }
  /// The length of the smallest examples.
  Index short_length() { return length(penalty.separable() ? 1 : 2 + list.random.below(3)); }
  Vector draw(Index count, double scale) { return scale * list.random.normal(count); }

  unmix_entries entries(const double* x, Index count) const {
    return {x, count, std::max(count, fixed_length_), 0, nullptr};
  }
  /// Calls a function of the ABI that gives one number.
  template <class Function>
  double number(const char* name, Function function, const Vector& x) const {
    return list.call(name, x, 0, 1, [&](const double* in, double* out) {
      const unmix_entries given = entries(in, x.size());
      penalty.instance().call(function, &given, out);
    })[0];
  }
  double value(const Vector& x) const { return number("value", table().value, x); }
  Vector threshold(const Vector& x, double weight) const;
  const unmix_penalty& table() const { return *penalty.instance().plugin().as_penalty; }

  /// The rounding in R near these values. A formula such as 1 − exp(−t) has it even where R is tiny.
  double blur(double a, double b) const;

  const Penalty& penalty;
  Checklist& list;

 private:
  Index fixed_length_ = 0;
  double at_one_ = 0;
};

/// That the rule is a global minimiser.
void check_rule(PenaltyProbe& probe);
/// That every declared property and capability is true.
void check_claims(PenaltyProbe& probe);

}  // namespace unmix::internal
