/// A penalty's value and an operator's product define the problem. All else that a plugin offers is a claim, which is
/// tested against those two where a verdict rests on it. Each test throws BrokenPromise, and names the capability.
#pragma once

#include "checks/promises.hpp"

namespace unmix::internal {

/// A disagreement of this relative size is no finding, so that a plugin in single precision still serves.
constexpr double claim_slack = 1e-5;

[[noreturn]] void blame(std::string_view capability, const std::string& plugin, const std::string& evidence);

/// `separable` and `quadratic`, on which J itself and the elimination of v rest.
void check_structure(const Problem& problem, const Point& point);

/// Fenchel and Young's inequality: no t may have 2c⟨z, t⟩ − h(t) over the `claimed` h*(2cz) by more than is `allowed`.
void check_conjugate(const Term& term, const Vector& x, const Vector& z, double c, double claimed, double step,
                     double allowed);

/// Between x and the distant points that the force z favours most, h must lie under its chords.
void check_convexity(const Term& term, const Vector& x, const Vector& z, double step);

/// `derivatives` and `piecewise_quadratic`, against differences at the entries of x.
void check_derivatives(const Term& term, const Vector& x, const Vector& z, double step);

/// Whether these columns, as the operator gave them, agree with its product.
bool agree_with_product(const Forward& T, std::span<const Index> places, const Matrix& columns);

/// The columns of the support, or all of a small T.
void check_columns(const Forward& T, const Indices& support);

/// The weighted sums of squares that an operator gave, against some of its columns.
void check_squares(const Forward& T, const Vector& weights, const Vector& squares);

/// The bounds on the norm, the fused product, TTᵀ as the columns gave it, and the shifted solves at this `compliance`.
void check_shortcuts(const Forward& T, double compliance);

}  // namespace unmix::internal
