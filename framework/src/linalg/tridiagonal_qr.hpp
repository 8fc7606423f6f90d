/// The eigenvectors of a large matrix. Eigen's solver takes minutes on one, on one thread, and cannot be stopped.
#pragma once

#include "linalg/decompositions.hpp"

namespace unmix::internal {

/// Of Q·T·Qᵀ.
Eigensystem diagonalise(const Context& context, Tridiagonal reduced);

}  // namespace unmix::internal
