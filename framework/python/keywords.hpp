/// Keyword arguments into the C++ structs.
#pragma once

#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/string_view.h>
#include <nanobind/stl/vector.h>

#include <unmix/solve.hpp>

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
  double seconds_spent = 0;  ///< on the inputs, which count towards the time limit

 private:
  void set(std::string_view name, nb::handle value) {
    const auto take = [&]<class Field>(std::string_view wanted, Field& field) {
      if (name != wanted) return;
      if constexpr (std::is_same_v<Field, Array>) {
        field = to_unmix(value);
      } else if constexpr (std::is_same_v<Field, bool>) {
        field = is_true(value);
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
    take("v_operator", model.v_operator);
    take("u_basis", model.u_basis);
    take("v_basis", model.v_basis);
    take("groups", model.groups);
    take("joint", model.joint);
    take("covariates", model.covariates);
    take("loss", model.loss);
    take("probabilities", options.probabilities);
    take("tol", options.tol);
    take("max_iter", options.max_iter);
    take("time_limit", options.time_limit);
    take("seconds_spent", seconds_spent);
    take("threads", options.threads);
    take("step", options.step);
    take("start_u", options.start_u);
    take("start_v", options.start_v);
    take("noise", options.selection.noise);
    take("support_size", options.selection.support_size);
    take("folds", options.selection.folds);
    take("fold_labels", options.selection.fold_labels);
    take("may_choose_p", options.selection.may_choose_p);
    take("seed", options.selection.seed);
    if (name == "log") {
      options.log = [value](const std::string& line) {
        const nb::gil_scoped_acquire gil;
        value(line);
      };
    }
    if (name == "bounds" || name == "v_bounds") {
      const auto [low, high] = nb::cast<std::pair<nb::object, nb::object>>(value);
      (name == "bounds" ? model.bounds : model.v_bounds) = {low.is_none() ? -infinity : nb::cast<double>(low),
                                                            high.is_none() ? infinity : nb::cast<double>(high)};
    }
    if (name == "inner") std::tie(options.inner_u, options.inner_v) = nb::cast<std::pair<Index, Index>>(value);
    if (name == "method")
      options.method = Method(internal::position_among(nb::cast<std::string>(value), {"auto", "alternating"}, name));
    if (name == "select")
      options.selection.rule =
          Rule(internal::position_among(nb::cast<std::string>(value), {"evidence", "cv", "discrepancy", "gcv"}, name));
  }
};

}  // namespace unmix::python
