/// R(x) = Σ|xᵢ|^q for 2 ≤ q < ∞.
#include "power.hpp"

namespace {

using namespace rules;

struct Lq {
  static constexpr auto name = "lq";
  static constexpr auto help = "the sum of |t|^q";
  static constexpr bool separable = true;
  static constexpr bool convex = true;
  double q = 2;
  static auto parameters() { return unmix::declare(unmix::parameter("q", &Lq::q, "the power").at_least(2)); }

  bool piecewise_quadratic() const { return q == 2; }
  bool offers(std::string_view id) const { return id != UNMIX_QUADRATIC || q == 2; }

  double value(Input x) const { return value_of_power(x, q); }
  void threshold(Input x, double weight, Output t) const { threshold_power(x, weight, q, t); }
  double quadratic() const { return 1; }
  double conjugate(Input z) const { return conjugate_of_power(z, q); }
  double conjugate_factor(Input /*z*/) const { return 1; }
  unmix::Slopes derivatives(double t) const { return slopes_of_power(t, q); }
};

}  // namespace

UNMIX_EXPORT(Lq)
