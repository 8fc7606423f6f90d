/// The data term as Newton's method meets it. That is D itself for as long as D is finite and curved.
///
/// Otherwise it is the augmented Lagrangian (Rockafellar, 1976): the envelope of D(t) + λ(η − t) + ρ(η − t)² over t.
/// That is finite and smooth even where D has a kink or ends at a wall, and meets D once the multipliers λ have
/// converged.
#pragma once

#include "problem/data_term.hpp"

namespace unmix::internal {

class Envelope {
 public:
  /// The term must outlast it.
  explicit Envelope(const DataTerm& term);

  void move_to(Reals eta);
  /// The same, with multipliers that leave the slopes at kinks as they are.
  void move_keeping_slopes(Reals eta);
  /// From the next move on, D is taken at η − shift.
  void set_shift(Reals shift) { shift_ = std::move(shift); }

  /// From then on too, an η so far past a wall counts as lying on it.
  void set_leeway(double leeway) { leeway_ = leeway; }

  bool is_plain() const { return stiffness_.size() == 0; }
  /// Turns to the augmented Lagrangian, or goes back to its first ρ.
  void smooth();
  /// One step of the method of multipliers. Keeping η clear of the walls may add `allowed` to J.
  void update(double allowed);

  /// Of the envelope, at η.
  const Expansion& at() const { return at_; }
  double total() const { return (term_->weights * at_.value).sum(); }
  /// The best t, at which the envelope's slope is one of D.
  const Reals& nearest() const { return nearest_; }

  /// Σ weight·ρ(η − t)², which is about what new multipliers would add to the total.
  double infeasibility() const;

  /// D itself at η. Rounding does not take a point past a wall.
  const Reals& deviances() const;
  /// Σ weight·(D(η) − D(t) − slope·(η − t)): how far the slopes are from being those of D at η.
  double misalignment() const;
  /// The place in y of a measurement whose multiplier shows that no η can be reached at which its D is finite.
  std::optional<Index> impossible(bool has_stalled) const;

 private:
  Reals target() const { return eta_ - shift_ - margins_; }
  /// As against a barrier, at which D grows without bound.
  auto may_be_at_wall() const { return is_at_kink_ || at_nearest_.curvature == 0; }
  bool is_stiffest() const { return least_stiffness_ == top_stiffness_; }
  void find_nearest();
  void set_stiffness();

  const DataTerm* term_;
  Reals eta_;
  Reals shift_;
  Expansion at_;
  Reals nearest_;
  Expansion at_nearest_;
  Eigen::Array<bool, Eigen::Dynamic, 1> is_at_kink_;  // or at a wall
  Reals multipliers_;
  Reals stiffness_;  // ρ
  Reals margins_;    // by which a wall that η has crossed is moved inwards
  double margin_ = infinity;
  double leeway_ = 0;
  double least_stiffness_ = 0;
  double top_stiffness_ = 0;
  double last_distance_ = infinity;
  mutable std::optional<Reals> deviances_;
};

}  // namespace unmix::internal
