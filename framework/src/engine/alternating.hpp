/// Naumova and Peter, "Minimization of multi-penalty functionals by alternating iterative thresholding and optimal
/// parameter choices". One iteration is L steps on u, then M steps on v:
///
///     u ← threshold of u + s·Tᵀ(y − Tu − Tv) with weight sα
///     v ← threshold of v + s·Tᵀ(y − Tu − Tv) with weights sβ and sε
#pragma once

#include "checks/promises.hpp"
#include "engine/stepper.hpp"

namespace unmix::internal {

class Alternating : public Stepper {
 public:
  Alternating(const Problem& problem, Index inner_u, Index inner_v, std::optional<double> forced_step)
      : problem_(problem), inner_u_(inner_u), inner_v_(inner_v), forced_step_(forced_step) {}

  void step(Point& point) override;

 private:
  void steps_on(const Term& term, Vector& x, Index count, Point& point);

  const Problem& problem_;
  Index inner_u_;
  Index inner_v_;
  std::optional<double> forced_step_;
  SurrogateStep surrogate_;
  Vector move_;
  Vector image_;
};

/// Throws if the step is longer than 1/‖T‖² is proved to be.
void require_safe_step(const Forward& T, double step);

}  // namespace unmix::internal
