#include "model/basis.hpp"

#include <fmt/format.h>

#include "core/arrays.hpp"
#include "core/instance.hpp"
#include "core/random.hpp"
#include "model/complexified.hpp"

namespace unmix::internal {
namespace {

/// BBᵀ = I, so T's norm and its solves with TTᵀ carry over.
class InBasis {
 public:
  static constexpr auto name = "T in the basis";

  InBasis(Operator T, Operator basis)
      : T_(std::move(T)), basis_(std::move(basis)), signal_(T_.domain_size()), filtered_(signal_) {}

  Layout layout() const {
    Layout layout = T_.layout();
    layout.domain_shape = basis_.layout().domain_shape;
    layout.thread_safe = false;
    if (layout.work > 0) layout.work += basis_.layout().work;
    return layout;
  }
  bool offers(std::string_view id) const { return T_.instance().capability<void>(std::string(id).c_str()) != nullptr; }

  void apply(Input x, Output y) {
    basis_.apply(x, signal_);
    T_.apply(signal_, y);
  }
  void adjoint(Input y, Output x) {
    T_.adjoint(y, signal_);
    basis_.adjoint(signal_, x);
  }
  NormBounds norm() const {
    NormBounds bounds;
    T_.instance().call(T_.instance().capability<unmix_norm>(UNMIX_NORM)->bounds, &bounds.lower, &bounds.upper);
    return bounds;
  }
  void shifted_solve(double shift, Input y, Output out) {
    T_.instance().call(shifted().solve, shift, y.data(), out.data());
  }
  void shifted_filter(double shift, Input x, Output out) {
    basis_.apply(x, signal_);
    T_.instance().call(shifted().filter, shift, signal_.data(), filtered_.data());
    basis_.adjoint(filtered_, out);
  }

 private:
  const unmix_shifted& shifted() const { return *T_.instance().capability<unmix_shifted>(UNMIX_SHIFTED); }

  Operator T_;
  Operator basis_;
  std::vector<double> signal_;
  std::vector<double> filtered_;
};

}  // namespace

Operator checked_basis(const Operator& T, const Operator& basis) {
  const Layout& given = basis.layout();
  const Shape& wanted = T.layout().domain_shape;
  if (given.rows != T.layout().cols || given.cols != given.rows ||
      (wanted.size() > 1 && given.range_shape.size() > 1 && given.range_shape != wanted)) {
    throw InputError(
        fmt::format("the basis {} makes signals of shape {} from {} coefficients, but T takes the shape {}",
                    basis.name(), describe(given.range_shape), given.cols, describe(wanted)));
  }
  if (given.complex_domain != given.complex_range || (given.complex_range && !T.layout().complex_domain)) {
    throw InputError(fmt::format("the basis {} is complex, but T takes real values", basis.name()));
  }
  const Vector x = Random(1).normal(basis.domain_size());
  std::vector<double> signal(x.size());
  Vector back(x.size());
  basis.apply(Input(x.data(), x.size()), signal);
  basis.adjoint(signal, Output(back.data(), back.size()));
  if (!((back - x).norm() <= 1e-9 * x.norm())) {
    throw InputError(fmt::format("the basis {} is not orthonormal: B'Bx is off x by {:.2g} of its norm", basis.name(),
                                 (back - x).norm() / x.norm()));
  }
  return T.layout().complex_domain && !given.complex_domain ? complexified(basis) : basis;
}

Operator in_basis(const Operator& T, const Operator& basis) { return Operator::from(InBasis(T, basis)); }

}  // namespace unmix::internal
