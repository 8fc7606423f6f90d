/// What the paper's lemmas promise of a surrogate step, and which plugin is to blame if a promise is broken.
///
/// With step s and move Δ, Lemma 1 has J fall by at least (1/s − ‖T‖²)‖Δ‖². That follows from two facts, which are
/// checked apart so that a failure has a cause: the rule minimises the surrogate, and Tᵀ is the adjoint of T.
#pragma once

#include "problem/problem.hpp"

namespace unmix::internal {

class BrokenPromise : public PluginError {
 public:
  using PluginError::PluginError;
};

/// One thresholding step on one part.
struct SurrogateStep {
  /// Moves from x, where the term has the value `before`, along the force z. Throws BrokenPromise unless the surrogate
  /// falls and every non-zero is at least γ.
  void take(const Context& context, const Part& part, const Vector& x, double before, const View& z, double step,
            Duals* duals = nullptr);
  /// The same for a term alone.
  void take(const Context& context, const Term& term, const Vector& x, double before, const View& z, double step);

  Vector target;     ///< x + step·z
  Vector next;       ///< its threshold
  double value = 0;  ///< of the term at `next`
  double moved = 0;  ///< ‖next − x‖²

 private:
  void judge(const Context& context, const Term& term, const Vector& x, double before, const View& z, double step);
};

/// Throws BrokenPromise unless ⟨θ, TΔ⟩ = ⟨Tᵀθ, Δ⟩.
void check_adjoint(const Context& context, const LinearMap& T, const Vector& theta, const Vector& z, const Vector& move,
                   const Vector& image);
/// The same on one random pair of vectors.
void check_adjoint(const Context& context, const LinearMap& T);
/// Of the operators, and of those in the penalties.
void check_adjoints(const Context& context, const Problem& problem);

/// Throws BrokenPromise if a multiple of a rule's answer at this point costs less than the answer. A wrong rule has
/// fixed points of its own, at which the steps show nothing amiss.
void check_rules(const Context& context, const Problem& problem, const Point& point, bool of_v = true);
void check_rule(const Context& context, const Term& term, const Vector& x, const View& z, double step);

}  // namespace unmix::internal
