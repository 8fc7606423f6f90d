/// Keyword arguments into the C++ structs, and results into dictionaries.
#pragma once

#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/string_view.h>
#include <nanobind/stl/vector.h>

#include <unmix/harness.hpp>
#include <unmix/sweep.hpp>

#include "arrays.hpp"
#include "core/text.hpp"

namespace unmix::python {

struct Settings {
  /// A value of None leaves the default.
  explicit Settings(const nb::dict& keywords) {
    for (const auto [key, value] : keywords) {
      const auto name = nb::cast<std::string_view>(key);
      try {
        if (!value.is_none()) set(name, value);
      } catch (const nb::cast_error&) {
        throw nb::type_error((std::string(name) + " cannot be " + nb::repr(value).c_str()).c_str());
      }
    }
  }

  Model model;
  Options options;

 private:
  void set(std::string_view name, nb::handle value) {
    const auto take = [&]<class Field>(std::string_view wanted, Field& field) {
      if (name != wanted) return;
      if constexpr (std::is_same_v<Field, Array>) {
        field = to_unmix(value);
      } else if constexpr (std::is_same_v<Field, bool>) {
        field = bool(nb::bool_(value));
      } else {
        field = nb::cast<Field>(value);
      }
    };
    take("p", model.p);
    take("q", model.q);
    take("alpha", model.alpha);
    take("beta", model.beta);
    take("epsilon", model.epsilon);
    take("u_penalty", model.u_penalty);
    take("v_penalty", model.v_penalty);
    take("one_penalty", model.one_penalty);
    take("u_weights", model.u_weights);
    take("data_weights", model.data_weights);
    take("nonnegative", model.nonnegative);
    take("intercept", model.intercept);
    take("standardize", model.standardize);
    take("refit", model.refit);
    take("basis", model.basis);
    take("tol", options.tol);
    take("max_iter", options.max_iter);
    take("time_limit", options.time_limit);
    take("threads", options.threads);
    take("step", options.step);
    take("start_u", options.start_u);
    take("start_v", options.start_v);
    take("noise", options.selection.noise);
    take("support_size", options.selection.support_size);
    take("folds", options.selection.folds);
    take("fold_labels", options.selection.fold_labels);
    take("seed", options.selection.seed);
    if (name == "inner") std::tie(options.inner_u, options.inner_v) = nb::cast<std::pair<Index, Index>>(value);
    if (name == "method")
      options.method = Method(internal::position_among(nb::cast<std::string>(value), {"auto", "alternating"}, name));
    if (name == "select")
      options.selection.rule =
          Rule(internal::position_among(nb::cast<std::string>(value), {"evidence", "cv", "discrepancy"}, name));
  }
};

// These give the fields of the classes in _results.py, in order.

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
  return nb::make_tuple(to_string(choice->rule), choice->explanation, choice->warnings, tried);
}

inline nb::tuple fields(const Solution& s) {
  const nb::object intercept =
      s.intercept && s.intercept->imag() == 0 ? nb::cast(s.intercept->real()) : nb::cast(s.intercept);
  return nb::make_tuple(fields(static_cast<const Evaluation&>(s)), fields(s.choice), to_numpy(s.u), to_numpy(s.v),
                        to_string(s.status), s.message, s.iterations, s.support_settled, s.products, s.history,
                        intercept, to_numpy(s.u_signal), to_numpy(s.v_signal), to_numpy(s.u_penalized),
                        to_numpy(s.v_penalized));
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
