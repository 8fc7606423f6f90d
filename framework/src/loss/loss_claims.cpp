#include "loss/loss_claims.hpp"

#include <fmt/format.h>

#include "certify/claims.hpp"

namespace unmix::internal {

namespace tuning {
/// From η, in the loss's lengths. A convex D has its supremum near, and any other may have one far away.
constexpr std::array conjugate_probes{0.0, 0.03, -0.03, 0.5, -0.5, 3.0, -3.0, 30.0, -30.0};
constexpr double chord_refinement = 1e-3;  ///< of a reach; such a chord still spans the kink that a point lies at
}  // namespace tuning

namespace {

/// The slopes of the chords on both sides of some points, and the rounding in them.
struct Chords {
  Chords(const DataTerm& term, const Reals& y, const Reals& t, const Reals& value, const Reals& slope,
         const Reals& reach) {
    const Reals h = (t + reach + chain_rounding * t.abs()) - t;
    left = (value - term.values(y, t - h)) / h;
    right = (term.values(y, t + h) - value) / h;
    blur = chain_rounding * (value.abs() + (slope * t).abs()) / h;
  }

  Reals left;
  Reals right;
  Reals blur;
};

}  // namespace

Reals checked_curvatures(const DataTerm& term, const Envelope& envelope) {
  const Reals& t = envelope.nearest();
  const auto& [unused, slope, curvature] = envelope.at();
  const Reals value = term.values(term.y, t);
  const Reals reach = t.unaryExpr([&](double at) { return term.reach(at); });
  const Reals slack = tuning::claim_slack * (slope.abs() + term.typical_slope());
  const Chords wide(term, term.y, t, value, slope, reach);
  const Indices off = term.has_derivatives()
                          ? places_where(!((slope - (wide.left + wide.right) / 2).abs() <= slack + wide.blur))
                          : Indices();
  // Near a kink or a barrier the slope need not lie midway, but it still lies between two much shorter chords.
  const Chords narrow(term, term.y(off), t(off), value(off), slope(off), tuning::chord_refinement * reach(off));
  const Reals outside = (slope(off) - narrow.left.max(narrow.right)).max(narrow.left.min(narrow.right) - slope(off));
  for (const Index k : places_where(outside > slack(off) + narrow.blur)) {
    const Index i = off[k];
    blame("derivatives", term.loss.name(),
          fmt::format("at y = {:.6g} and eta = {:.6g} the slope is given as {:.6g}, but the values show {:.6g}",
                      term.y[i], t[i], slope[i], (narrow.left[k] + narrow.right[k]) / 2));
  }
  return curvature.min((wide.right - wide.left + wide.blur) / (2 * reach));
}

Reals checked_conjugates(const DataTerm& term, const Reals& slopes, const Reals& eta, double allowed) {
  const Reals claimed = term.conjugates(term.y, slopes);
  Reals bound = claimed;
  for (const double distance : tuning::conjugate_probes) {
    const Reals t = eta + distance * term.length;
    const Reals value = term.values(term.y, t);
    bound = bound.max(slopes * t - value - chain_rounding * ((slopes * t).abs() + value.abs()));
  }
  const Reals shortfall = (claimed < bound).select(term.weights * (bound - claimed), 0);
  if (Index i = 0; shortfall.maxCoeff(&i) > 0 && shortfall.sum() > allowed) {
    blame("conjugate", term.loss.name(),
          fmt::format("at y = {:.6g} and the slope {:.6g} it is given as {:.6g}, but the values reach {:.6g}, so it is "
                      "too low, or the loss is not convex",
                      term.y[i], slopes[i], claimed[i], bound[i]));
  }
  return bound;
}

}  // namespace unmix::internal
