/// Naumova and Peter, "Minimization of multi-penalty functionals by alternating iterative thresholding and optimal
/// parameter choices" (2014). One iteration is L steps on u, then M steps on v, each with its own operator's step s:
///
///     u ← threshold of u + s·Aᵀ(y − Au − Bv) with weight sα
///     v ← threshold of v + s·Bᵀ(y − Au − Bv) with weights sβ and sε
#pragma once

#include "certify/promises.hpp"
#include "solvers/solver.hpp"

namespace unmix::internal {

namespace tuning {
constexpr Index fallback_inner_steps =
    3;  ///< the paper's L and M as a last resort; more gain little for their products
}  // namespace tuning

class Alternating : public NamedSolver {
 public:
  /// It takes L, M and any forced step from the options.
  explicit Alternating(const Task& task, const Options& options = {.inner_u = tuning::fallback_inner_steps,
                                                                   .inner_v = tuning::fallback_inner_steps})
      : NamedSolver(task), inner_u_(options.inner_u), inner_v_(options.inner_v), forced_step_(options.step) {}

  static Cost cost(const Task& /*task*/) { return {.setup = 0}; }
  void step(Point& point) override;
  const char* name() const override { return "alternating"; }

 private:
  void steps_on(const Part& part, Vector& x, Index count, Point& point);

  Index inner_u_;
  Index inner_v_;
  std::optional<double> forced_step_;
  SurrogateStep surrogate_;
  Vector move_;
  Vector image_;
};

/// Throws if the step is longer than 1/‖T‖² is proved to be.
void require_safe_step(const Context& context, const LinearMap& T, double step);

}  // namespace unmix::internal
