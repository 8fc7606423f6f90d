/// Results as tuples, which give the fields of the classes in _results.py in order.
#pragma once

#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/string_view.h>
#include <nanobind/stl/vector.h>

#include <unmix/harness.hpp>
#include <unmix/peaks.hpp>
#include <unmix/sweep.hpp>

#include "arrays.hpp"

namespace unmix::python {

inline nb::tuple fields(const Certificate& c) {
  return nb::make_tuple(
      to_string(c.verdict), c.explanation, c.duality_gap, c.fixed_point_residual, c.stationarity, c.step, c.curvature,
      nb::make_tuple(c.fbi.holds, c.fbi.sigma_min, c.fbi.condition, c.fbi.p_star, c.fbi.dependent_columns));
}

inline nb::tuple fields(const Evaluation& e) {
  return nb::make_tuple(e.objective, e.residual_norm, e.support_size, e.alpha, e.beta, e.seconds,
                        fields(e.certificate));
}

inline nb::object fields(const std::optional<Choice>& choice) {
  if (!choice) return nb::none();
  nb::list tried;
  for (const Candidate& at : choice->candidates)
    tried.append(nb::make_tuple(at.alpha, at.beta, at.support_size, at.score));
  return nb::make_tuple(to_string(choice->rule), choice->explanation, choice->warnings, tried, choice->p);
}

inline nb::object fields(const std::optional<Posterior>& p) {
  if (!p) return nb::none();
  nb::list sets;
  for (const CredibleSet& set : p->sets) sets.append(nb::make_tuple(set.members, set.probability, set.purity));
  const auto share = [](const Share& of) { return nb::make_tuple(of.mean, of.low, of.high); };
  return nb::make_tuple(to_numpy(p->probability), to_numpy(p->mean_u), to_numpy(p->mean_v), p->mean_intercept,
                        to_numpy(p->mean_covariates), sets,
                        nb::make_tuple(share(p->u_share), share(p->v_share), share(p->noise_share)), p->draws,
                        p->warnings);
}

inline nb::tuple fields(const Solution& s) {
  nb::list alternatives;
  for (const auto& [entry, other, correlation, change] : s.alternatives)
    alternatives.append(nb::make_tuple(entry, other, correlation, change));
  const nb::object intercept = s.intercepts.size() > 0                   ? to_numpy(s.intercepts)
                               : s.intercept && s.intercept->imag() == 0 ? nb::cast(s.intercept->real())
                                                                         : nb::cast(s.intercept);
  nb::list route;
  for (const RouteStep& step : s.route)
    route.append(nb::make_tuple(step.method, step.iterations, step.products, step.gram_work));
  nb::list columns;
  for (const Summary& column : s.columns) columns.append(fields(Solution{column}));
  return nb::make_tuple(fields(static_cast<const Evaluation&>(s)), fields(s.choice), to_numpy(s.u), to_numpy(s.v),
                        to_string(s.status), s.message, s.iterations, s.support_settled, s.products, s.history,
                        intercept, to_numpy(s.u_signal), to_numpy(s.v_signal), to_numpy(s.u_penalized),
                        to_numpy(s.v_penalized), route, to_numpy(s.u_fit), to_numpy(s.v_fit), to_numpy(s.residual),
                        columns, to_numpy(s.covariates), alternatives, fields(s.posterior), s.warnings, s.classes);
}

inline nb::tuple fields(const Verification& v) {
  return nb::make_tuple(fields(static_cast<const Evaluation&>(v)), to_numpy(v.lower_u), to_numpy(v.lower_v),
                        v.lower_objective);
}

inline nb::tuple fields(const Sweep& sweep) {
  nb::list rows;
  for (const SweepRow& row : sweep.rows)
    rows.append(nb::make_tuple(fields(static_cast<const Solution&>(row)), row.score, row.ae, row.sd));
  return nb::make_tuple(rows, to_string(sweep.status), to_string(sweep.rule), sweep.best, sweep.seconds);
}

inline nb::tuple fields(const PeakSummary& s) {
  return nb::make_tuple(s.noise, s.width, s.floor_width, fields(s.certificate), s.warnings);
}

inline nb::tuple fields(const Peaks& p) {
  const auto arrays = [](const auto&... each) { return nb::make_tuple(to_numpy(each, true)...); };
  nb::list columns;
  for (const PeakSummary& column : p.columns) columns.append(fields(column));
  return nb::make_tuple(fields(static_cast<const PeakSummary&>(p)),
                        arrays(p.floor, p.fit, p.residual, p.positions, p.position_errors, p.heights, p.height_errors,
                               p.areas, p.area_errors, p.widths),
                        arrays(p.x, p.x_positions, p.x_errors), columns, to_numpy(p.blended, true));
}

inline nb::list fields(const std::vector<CheckReport>& reports) {
  nb::list all;
  for (const CheckReport& report : reports) {
    nb::list results;
    for (const auto& [name, passed, detail] : report.results)
      results.append(nb::make_tuple(report.plugin, name, passed, detail));
    all.append(nb::make_tuple(results, report.text()));
  }
  return all;
}

}  // namespace unmix::python
