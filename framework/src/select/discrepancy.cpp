#include "select/discrepancy.hpp"

#include <fmt/format.h>

namespace unmix::internal {

namespace tuning {
constexpr std::array noise_scales{1e-12, 1e14};  ///< of the weights, past which the residual is at its limits
constexpr double noise_bracket = 8;              ///< between scales, until the noise lies between two
constexpr double noise_match = 1.005;            ///< no noise level is known better
}  // namespace tuning

void match_noise(const Context& context, const Selection& selection, bool alpha_is_free, bool beta_is_free,
                 Chosen& chosen) {
  const double noise = selection.noise.value_or(0);
  const Problem base = chosen.problem;
  base.evaluate(context, chosen.start);
  const Point origin = chosen.start;
  const auto solve_at = [&](double scale) {
    const Weights weights{base.u.nominal_weight() * (alpha_is_free ? scale : 1),
                          base.beta().value_or(1) * (beta_is_free ? scale : 1)};
    Path path(context, with_weights(base, weights), {Options().tol}, chosen.workspace);
    path.start_from({origin, chosen.workspace.duals()});
    path.solve(weights);
    return Chosen{path.problem(), path.point(), path.workspace(), chosen.choice};
  };
  chosen.choice.rule = Rule::discrepancy;
  double fits = 0;  // the greatest scale known to meet the noise
  double fails = selection.support_size ? 1 : infinity;
  for (double scale = 1;
       scale > tuning::noise_scales[0] && scale < tuning::noise_scales[1] && fails > tuning::noise_match * fits;) {
    Chosen found = solve_at(scale);
    const double ratio = noise / found.start.theta.norm();
    (ratio >= 1 ? fits : fails) = scale;
    const bool too_many = selection.support_size && base.support_size(found.start) > *selection.support_size;
    if (too_many && ratio < 1) break;
    if (ratio >= 1 && !too_many) chosen = std::move(found);
    if (ratio >= 1 && ratio < tuning::noise_match) break;
    scale = fits == 0           ? scale / tuning::noise_bracket
            : fails == infinity ? scale * tuning::noise_bracket
                                : std::sqrt(fits * fails);
  }
  const double residual = chosen.start.theta.norm();
  chosen.choice.explanation += fmt::format(" From there the free weights were scaled {} a residual of at most {}.",
                                           residual > noise ? "in search of" : "to leave", noise);
  if (residual > noise)
    chosen.choice.warnings.push_back(fmt::format("No weights were found that leave a residual of {}{}.", noise,
                                                 selection.support_size ? " with so few spikes" : ""));
  if (fails == infinity)
    chosen.choice.warnings.push_back(fmt::format(
        "The weights are at the upper edge of their range, and the residual is still only {:.3g}.", residual));
}

}  // namespace unmix::internal
