/// The certificate with a loss other than squares. It is the engine's, on a quadratic model at the point, with the
/// loss's own term in the duality gap: Σ weight·(D(η) + D*(s) − sη) for the slopes s = −2θ.
#pragma once

#include "certify/certify.hpp"
#include "loss/proximal_newton.hpp"

namespace unmix::internal {

/// Everything but FBI. The rest is as for squares.
Finding certify(const Context& context, const ProximalNewton& fit, double tol, double budget,
                double lower_bound = -infinity);

/// On min J, where the penalties have a duality gap. Without the loss's conjugate it is only an estimate.
double lower_bound_from(const Context& context, const ProximalNewton& fit, double tol);

/// FBI on the support of u.
void add_fbi(const Context& context, const ProximalNewton& fit, double budget, Certificate& certificate);

}  // namespace unmix::internal
