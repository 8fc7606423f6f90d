/// A penalty's value and an operator's product define the problem. All else that a plugin offers is a claim, which is
/// tested against those two where a verdict rests on it. Each test throws BrokenPromise, and names the capability.
#pragma once

#include "certify/promises.hpp"

namespace unmix::internal {

[[noreturn]] void blame(std::string_view capability, const std::string& plugin, const std::string& evidence);

/// `separable`, `quadratic` and `analysis`, on which J itself and the methods rest.
void check_structure(const Context& context, const Problem& problem, const Point& point);

/// Fenchel and Young's inequality: no t may have 2c⟨z, t⟩ − h(t) over the `claimed` h*(2cz) by more than is `allowed`.
void check_conjugate(const Context& context, const Part& part, const Vector& x, const View& z, double c, double claimed,
                     double allowed);
/// The same, where `step` is about ‖x‖/‖z‖ or less.
void check_conjugate(const Context& context, const Term& term, const Vector& x, const View& z, double step, double c,
                     double claimed, double allowed);

/// Between x and the distant points that the force z favours most, h must lie under its chords.
void check_convexity(const Context& context, const Part& part, const Vector& x, const View& z);
void check_convexity(const Context& context, const Term& term, const Vector& x, const View& z, double step);

/// `derivatives` and `piecewise_quadratic`, against differences at the entries of x.
void check_derivatives(const Context& context, const Part& part, const Vector& x, const View& z);

/// Whether these columns, as the operator gave them, agree with its product.
bool agree_with_product(const Context& context, const LinearMap& T, std::span<const Index> places,
                        const Matrix& columns);

/// The columns of the support, or all of a small T.
void check_columns(const Context& context, const LinearMap& T, const Indices& support);

/// The weighted sums of squares that an operator gave, against some of its columns.
void check_squares(const Context& context, const LinearMap& T, const Vector& weights, const Vector& squares);

/// The bounds on the norm, the fused product, TTᵀ as the columns gave it, and the shifted solve at the problem's β.
void check_shortcuts(const Context& context, const Problem& problem);

}  // namespace unmix::internal
