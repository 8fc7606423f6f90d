/// What to minimise: J(u, v) = ‖Au + Bv − y‖² + α‖u‖ₚᵖ + β‖v‖_q^q + ε‖v‖². There is no factor ½.
/// A and B are both the operator T, unless `v_operator` or a basis says otherwise.
#pragma once

#include <unmix/array.hpp>
#include <unmix/handles.hpp>

#include <optional>

namespace unmix {

/// On every entry of a real part. Either end may be infinite.
struct Bounds {
  double low = -infinity;  ///< the least value allowed
  double high = infinity;  ///< the greatest
};

struct Model {
  double p = 0.5;                      ///< 0 ≤ p < 2; p = 0 counts non-zeros
  double q = 2;                        ///< 2 ≤ q ≤ infinity; for q = infinity the term is β‖v‖∞
  std::optional<double> alpha{};       ///< the weight on u's penalty; chosen from the data if left out
  std::optional<double> beta{};        ///< the same for v
  double epsilon = 0;                  ///< the weight on ‖v‖²
  std::optional<Penalty> u_penalty{};  ///< takes the place of ‖u‖ₚᵖ
  std::optional<Penalty> v_penalty{};  ///< takes the place of ‖v‖_q^q
  bool one_penalty = false;            ///< holds v at zero

  Array u_weights{};         ///< a factor on the penalty of each entry of u; zero leaves it unpenalised
  Array data_weights{};      ///< a factor on each squared residual
  bool nonnegative = false;  ///< u ≥ 0
  bool intercept = false;    ///< fits an unpenalised constant too
  bool standardize = false;  ///< penalises u and v as if each column of T had standard deviation 1
  bool refit = false;        ///< solves again on the support of u, with no penalty there

  std::optional<Operator> basis{};       ///< makes a signal from coefficients, which u and v then are
  std::optional<Operator> v_operator{};  ///< takes the place of T for v
  std::optional<Operator> u_basis{};     ///< takes the place of `basis` for u
  std::optional<Operator> v_basis{};     ///< takes the place of `basis` for v

  Array groups{};      ///< a label for each entry of u; the penalty on u then acts on the norms of the groups
  bool joint = false;  ///< where y has several columns: they make one problem, whose groups are the rows of u

  Array covariates{};  ///< real, unpenalised columns beside the operators; a row with a NaN is left out

  Bounds bounds{};    ///< on u
  Bounds v_bounds{};  ///< on v

  std::optional<Loss> loss{};  ///< its deviance takes the place of the squares
};

}  // namespace unmix
