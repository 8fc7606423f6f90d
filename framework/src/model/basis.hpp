/// T·B, where B turns coefficients in an orthonormal basis into a signal.
#pragma once

#include <unmix/handles.hpp>

namespace unmix::internal {

/// The basis, on complex vectors if T needs that. Throws unless it is orthonormal and fits T.
Operator checked_basis(const Operator& T, const Operator& basis);

Operator in_basis(const Operator& T, const Operator& basis);

}  // namespace unmix::internal
