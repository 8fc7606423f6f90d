/// A penalty xᵀQx, such as one on roughness. Its threshold is the linear map (I + weight·Q)⁻¹, which is all that it
/// takes to eliminate its part. So a plugin need declare nothing.
#pragma once

#include "covariance/covariance.hpp"
#include "problem/part.hpp"

namespace unmix::internal {

namespace tuning {
constexpr double typical_form_products = 20;  ///< in conjugate gradients that a threshold preconditions
}  // namespace tuning

/// Whether it couples entries, and on test vectors its value is quadratic and its threshold linear.
bool is_quadratic_form(const Context& context, const Penalty& penalty, Index entries);

/// Minimises ‖r − Bx‖² + h(x) for a part whose term is such a form. What that leaves of r is K⁻¹r.
class FormCovariance : public Covariance {
 public:
  FormCovariance(const Context& context, Part part);

  /// Returns x, and leaves r − Bx in r. `is_exact` says whether the iteration reached its tolerance.
  Vector fit(const Context& context, Vector& r, bool* is_exact = nullptr) const;

  bool solve(const Context& context, Block columns) const override;
  double solve_work() const override { return part_.map().work() * tuning::typical_form_products; }

 private:
  Part part_;
  double gain_;  // of BᵀB on the vectors that the form lets through
};

}  // namespace unmix::internal
