/// The last steps of solve, sweep and verify with a loss other than squares.
#pragma once

#include "certify/certify.hpp"
#include "loss/proximal_newton.hpp"

namespace unmix::internal {

/// For the last solve, from a start.
ProximalNewton start_with_loss(const Context& context, const Formulation& formulation, const Problem& terms,
                               Start start, const Options& options);

/// Solves, certifies and delivers, and refits if the model asks for that.
Solution finish_with_loss(const Context& context, ProximalNewton& fit, const Options& options);

/// An estimate may take about `budget` products. It describes the point in `result`.
Finding verify_with_loss(const Context& context, const Formulation& formulation, const Point& point, double tol,
                         double budget, Evaluation& result);

}  // namespace unmix::internal
