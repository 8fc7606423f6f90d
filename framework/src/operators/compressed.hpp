/// A tall T through its small side. With T = QR, ‖y − Tx‖² = ‖Qᵀy − Rx‖² + ‖y − QQᵀy‖². Neither Q nor a copy of T is
/// ever held.
#pragma once

#include <functional>

#include "operators/linear_map.hpp"

namespace unmix::internal {

struct Compressed {
  SharedMap T;                         ///< R over a row of zeros
  std::function<Vector(Vector)> turn;  ///< Qᵀy over the norm of the rest
};

/// The products with T that take as long as compressing it; infinite unless a pass over R would be the cheaper.
double compression_passes(const LinearMap& T);

/// TᵀT, in the lower triangle.
Matrix inner_gram(const Context& context, const LinearMap& T);

/// From that matrix. Empty if it disagrees with T's products, as it does if T's rows or its adjoint are wrong.
std::optional<Compressed> compressed(const Context& context, const SharedMap& T, Matrix gram);

}  // namespace unmix::internal
