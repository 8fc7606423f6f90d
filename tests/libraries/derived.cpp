/// Penalties that give only their value, chosen to be hard on the derived rule.
#include <unmix/plugin.hpp>

namespace {

#define PENALTY(Type, is_symmetric, formula)         \
  struct Type {                                      \
    static constexpr auto name = #Type;              \
    static constexpr bool symmetric = is_symmetric;  \
    double value(double t) const { return formula; } \
  }

PENALTY(Count, true, t == 0 ? 0 : 1);
PENALTY(Root, true, std::sqrt(t));
PENALTY(Power, true, std::pow(t, 0.3));
PENALTY(Size, true, t);
PENALTY(Quartic, true, std::pow(t, 4));
PENALTY(Capped, true, std::min(t, 1.0));
PENALTY(Laplace, true, 1 - std::exp(-t));
PENALTY(Cauchy, true, std::log(1 + t * t));
PENALTY(Welsch, true, 1 - std::exp(-t * t));
PENALTY(DeadZone, true, std::max(t - 0.7, 0.0));
PENALTY(TwoSteps, true, (t > 0.5 ? 1 : 0) + (t > 2 ? 1.5 : 0));
PENALTY(Bounded, true, t <= 1.3 ? t : unmix::infinity);
PENALTY(TwoWells, true, std::min(t, 0.1 + (t - 2) * (t - 2)));
PENALTY(Pinball, false, t > 0 ? 0.2 * t : -t);
PENALTY(Shifted, false, std::abs(t - 1.1));
PENALTY(Positive, false, t >= 0 ? std::sqrt(t) : unmix::infinity);
PENALTY(Apart, false, t >= 1 && t <= 2.5 ? t : unmix::infinity);

}  // namespace

UNMIX_EXPORT(Count, Root, Power, Size, Quartic, Capped, Laplace, Cauchy, Welsch, DeadZone, TwoSteps, Bounded, TwoWells,
             Pinball, Shifted, Positive, Apart)
