/// R(Dx) for a convex R, which methods meet through its dual: a subgradient p of R, whose force on x is ½Dᵀp. D may be
/// the identity, a user's operator, the D of a sum of norms, or the last two in turn.
#pragma once

#include "operators/linear_map.hpp"
#include "problem/analysis.hpp"
#include "problem/term.hpp"

namespace unmix::internal {

/// One for each term of a part.
using Duals = std::vector<Vector>;

class DualTerm {
 public:
  /// `map` may be null.
  DualTerm(const Context& context, const Groups& groups, Penalty penalty, bool is_form = false,
           SharedMap map = nullptr);

  /// At weight 1, on what `map` gives.
  const Term& penalty() const { return penalty_; }
  const LinearMap* map() const { return map_.get(); }
  /// Null unless R is a sum of norms.
  const AnalysisOperator* analysis() const { return analysis_ ? &*analysis_ : nullptr; }
  bool is_on_x() const { return !map_ && !analysis_; }
  /// Whether the analysis can find a dual with a given force.
  bool is_invertible() const { return !map_ && analysis_; }
  /// Whether the conjugate is known, and finite all round zero, so that a dual may be corrected in any direction.
  bool has_room() const { return has_room_; }

  Index rows() const { return analysis_ ? analysis_->rows() : penalty_.groups().doubles(); }
  /// At least ‖D‖.
  double norm() const { return norm_; }
  void apply(const Context& context, const View& x, Vector& d) const;
  void adjoint(const Context& context, const Vector& p, Vector& x) const;

  /// An iteration meets a constraint only in the limit, so one counts as met if Dx is negligibly far from it.
  double value(const Context& context, const Vector& x) const;
  /// About the size of an entry of d, where R is a norm.
  double typical_size(const Context& context, const Vector& d) const;

  /// d ← the proximal step of the conjugate from p + step·d, and p ← p + relaxation·(d − p). Unless R is a sum of
  /// norms, it returns the point at which d is then a subgradient, which lasts until the next call.
  const Vector& ascend(const Context& context, Vector& p, Vector& d, double step, double relaxation) const;

  struct Alignment {
    double conjugate;  ///< R*(p)
    double gap;        ///< R(d) + R*(p) − ⟨p, d⟩
  };
  /// Takes p to a subgradient by such a step, which gives the conjugate by Fenchel's equality. The dual of a sum of
  /// norms needs none, and must be in its unit balls.
  Alignment align(const Context& context, const Vector& x, Vector& p, double step) const;

  /// The largest c in [0, 1] for which R*(cp) is finite. It needs room.
  double dual_factor(const Context& context, const Vector& p) const;

 private:
  /// What `penalty` is shown.
  const Vector& shown(const Context& context, const Vector& x) const;

  Term penalty_;
  SharedMap map_;
  std::optional<AnalysisOperator> analysis_;
  double norm_ = 1;
  bool has_room_ = true;
  mutable Vector image_;
  mutable Vector nearest_;
};

}  // namespace unmix::internal
