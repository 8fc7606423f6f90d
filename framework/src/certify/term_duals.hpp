/// The duals of a part that is a list of terms, on their way to a dual point.
///
/// For h = w·ΣR(Dx), h*(2z) is at most w·ΣR*(p) wherever z = ½w·ΣDᵀp. What they leave of z is their miss.
#pragma once

#include "problem/part.hpp"

namespace unmix::internal {

class TermDuals {
 public:
  TermDuals(Context context, const Part& part, const Vector& x, Duals duals);

  const Part& part() const { return *part_; }
  /// Of the first term that can cancel a miss directly, or null.
  const AnalysisOperator* inverse() const {
    return inverted_ < p_.size() ? part_->terms()[inverted_].analysis() : nullptr;
  }
  /// `z` is the force on the whole problem.
  Vector miss(const Vector& z) const { return part_->unbalanced(context_, part_->of(z), p_); }
  /// The force of the other terms along a null vector of that one.
  double force_along(Index null_vector) const;

  /// Moves each dual into its conjugate's domain.
  void move_inside(const Vector& z);
  /// By the inverse alone.
  void cancel_miss(const Vector& z);
  /// Σ DᵀDλ/‖D‖² over the terms with room. If it `is_taken`, their duals move so that their force rises by that.
  Vector spread(const Vector& multipliers, bool is_taken);

  /// The largest c in [0, 1] for which the conjugates are finite at c times the duals.
  double dual_factor() const;
  /// A bound on w·ΣR*(cp). A claim may be too low by what is `allowed`, and otherwise throws BrokenPromise.
  double conjugate(double c, double allowed) const;
  /// Tests the rule and the convexity of each term at its dual, since the bound rests on them.
  void check_terms() const;

 private:
  double step_of(const DualTerm& term) const { return part_->weight() * square(term.norm() * part_->scale(context_)); }

  Context context_;
  const Part* part_;
  const Vector* x_;
  Duals p_;
  std::size_t inverted_;
  std::vector<std::optional<double>> conjugates_;  // R*(p), for a dual that is as a threshold left it
};

}  // namespace unmix::internal
