/// How results pass between ranks. The functions are beside their types, so that an Archive finds them.
#pragma once

#include <unmix/sweep.hpp>

#include "core/cluster.hpp"

namespace unmix {

inline void transfer(internal::Archive& archive, RouteStep& step) {
  archive(step.method, step.iterations, step.products, step.gram_work);
}

inline void transfer(internal::Archive& archive, Choice& choice) {
  archive(choice.rule, choice.explanation, choice.warnings, choice.candidates, choice.p);
}

/// Of one column of data, with no posterior.
inline void transfer(internal::Archive& archive, Solution& s) {
  archive(s.objective, s.residual_norm, s.support_size, s.alpha, s.beta, s.seconds, s.left_out);
  archive(s.status, s.message, s.iterations, s.support_settled, s.products, s.history, s.choice, s.intercept, s.route,
          s.intercepts, s.covariates, s.alternatives, s.warnings, s.classes);
  archive(s.u, s.v, s.u_signal, s.v_signal, s.u_penalized, s.v_penalized, s.u_fit, s.v_fit, s.residual);
  Certificate& c = s.certificate;
  archive(c.verdict, c.explanation, c.duality_gap, c.fixed_point_residual, c.stationarity, c.step, c.curvature,
          c.fbi.holds, c.fbi.sigma_min, c.fbi.condition, c.fbi.p_star, c.fbi.dependent_columns);
}

inline void transfer(internal::Archive& archive, SweepRow& row) {
  archive(static_cast<Solution&>(row), row.score, row.ae, row.sd);
}

}  // namespace unmix
