/// Operators from operators, and penalties from penalties. They nest up to 32 deep, and throw InputError where the
/// shapes do not fit. A real operator that meets a complex one acts on the real and imaginary parts alike.
#pragma once

#include <unmix/handles.hpp>

#include <vector>

namespace unmix {

/// The product. The last is applied first.
Operator chain(const std::vector<Operator>& operands);
Operator sum(const std::vector<Operator>& operands);
/// One input, and the outputs end to end.
Operator stack(const std::vector<Operator>& operands);
/// [A B …]: the inputs end to end, and the sum of the outputs.
Operator beside(const std::vector<Operator>& operands);
/// A on each of so many slices along a new first axis.
Operator each(Index count, const Operator& A);
Operator adjoint(const Operator& A);
Operator operator*(double factor, const Operator& A);
inline Operator operator+(const Operator& A, const Operator& B) { return sum({A, B}); }

/// R(Dx), for a convex R.
Penalty chain(const Penalty& R, const Operator& D);
/// At most one of them may be non-convex, unless those that are act entry by entry.
Penalty sum(const std::vector<Penalty>& operands);
/// For a factor of at least 0.
Penalty operator*(double factor, const Penalty& R);
inline Penalty operator+(const Penalty& R, const Penalty& S) { return sum({R, S}); }

}  // namespace unmix
