/// What to minimise: J(u, v) = ‖T(u + v) − y‖² + α‖u‖ₚᵖ + β‖v‖_q^q + ε‖v‖². There is no factor ½.
#pragma once

#include <unmix/handles.hpp>

#include <optional>

namespace unmix {

struct Model {
  double p = 0.5;  ///< 0 ≤ p < 2; p = 0 counts non-zeros
  double q = 2;    ///< 2 ≤ q ≤ infinity; for q = infinity the term is β‖v‖∞
  std::optional<double> alpha{};
  std::optional<double> beta{};
  double epsilon = 0;
  std::optional<Penalty> u_penalty{};  ///< takes the place of ‖u‖ₚᵖ
  std::optional<Penalty> v_penalty{};  ///< takes the place of ‖v‖_q^q
  bool one_penalty = false;            ///< holds v at zero
};

}  // namespace unmix
