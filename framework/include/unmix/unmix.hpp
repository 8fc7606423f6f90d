/// The whole C++ API, with overloads on Eigen's types.
///
///     auto fit = unmix::solve(T, y, {.p = 1, .alpha = 0.02, .beta = 0.05});
///
/// No Eigen object crosses into the library, so a program may use any -march.
#pragma once

#include <unmix/algebra.hpp>
#include <unmix/harness.hpp>
#include <unmix/peaks.hpp>
#include <unmix/registry.hpp>
#include <unmix/sweep.hpp>

#include <Eigen/Core>
#include <Eigen/SparseCore>
#include <complex>

namespace unmix {

namespace detail {

template <class Scalar>
constexpr bool is_complex = Eigen::NumTraits<Scalar>::IsComplex;

template <class Scalar>
using Widened = std::conditional_t<is_complex<Scalar>, std::complex<double>, double>;

template <class Derived>
Array dense_array(const Derived& dense, std::shared_ptr<const void> owner) {
  return {{reinterpret_cast<const double*>(dense.data()), nullptr, nullptr, 0},
          Derived::ColsAtCompileTime == 1 ? Shape{dense.rows()} : Shape{dense.rows(), dense.cols()},
          is_complex<typename Derived::Scalar>,
          Derived::IsRowMajor ? Array::Storage::row_major : Array::Storage::column_major,
          std::move(owner)};
}

template <class Derived>
Array sparse_array(const Derived& sparse, std::shared_ptr<const void> owner) {
  return {{reinterpret_cast<const double*>(sparse.valuePtr()), sparse.outerIndexPtr(), sparse.innerIndexPtr(),
           sizeof(typename Derived::StorageIndex)},
          {sparse.rows(), sparse.cols()},
          is_complex<typename Derived::Scalar>,
          Derived::IsRowMajor ? Array::Storage::sparse_rows : Array::Storage::sparse_columns,
          std::move(owner)};
}

template <class Scalar>
Eigen::VectorX<Scalar> to_eigen(const Array& array) {
  const double* values = array.data().values;
  if (array.is_complex() && !is_complex<Scalar>) return {};
  if (!array.is_complex()) return Eigen::Map<const Eigen::VectorXd>(values, array.size()).cast<Scalar>();
  return Eigen::Map<const Eigen::VectorX<Scalar>>(reinterpret_cast<const Scalar*>(values), array.size());
}

}  // namespace detail

/// An Array that owns a copy of a dense matrix, vector or expression.
template <class Derived>
Array to_array(const Eigen::DenseBase<Derived>& dense) {
  using Scalar = detail::Widened<typename Derived::Scalar>;
  using Plain = Eigen::Matrix<Scalar, Eigen::Dynamic, Derived::ColsAtCompileTime == 1 ? 1 : Eigen::Dynamic>;
  const auto copy = std::make_shared<Plain>(dense.derived().matrix().template cast<Scalar>());
  return detail::dense_array(*copy, copy);
}

/// An Array on the matrix's own memory, which must outlast it. What is not contiguous doubles is copied.
template <class Derived>
Array view(const Eigen::DenseBase<Derived>& dense) {
  using Scalar = typename Derived::Scalar;
  if constexpr ((Derived::Flags & Eigen::DirectAccessBit) != 0 && std::is_same_v<Scalar, detail::Widened<Scalar>>) {
    if (dense.derived().innerStride() == 1 && dense.derived().outerStride() == dense.innerSize()) {
      return detail::dense_array(dense.derived(), nullptr);
    }
  }
  return to_array(dense);
}

template <class Derived>
Array view(const Eigen::SparseMatrixBase<Derived>& sparse) {
  using Scalar = detail::Widened<typename Derived::Scalar>;
  if constexpr ((Derived::Flags & Eigen::CompressedAccessBit) != 0 && !Derived::IsVectorAtCompileTime &&
                std::is_same_v<Scalar, typename Derived::Scalar> && sizeof(typename Derived::StorageIndex) >= 4) {
    if (sparse.derived().isCompressed() && sparse.derived().outerIndexPtr()[0] == 0) {
      return detail::sparse_array(sparse.derived(), nullptr);
    }
  }
  const auto copy = std::make_shared<Eigen::SparseMatrix<Scalar>>(sparse.derived().template cast<Scalar>());
  copy->makeCompressed();
  return detail::sparse_array(*copy, copy);
}

/// u and v are flat, in C order.
template <class Scalar>
struct Result : Summary {
  Eigen::VectorX<Scalar> u{};            ///< the sparse part
  Eigen::VectorX<Scalar> v{};            ///< the dense part
  Eigen::VectorX<Scalar> u_signal{};     ///< what u's basis makes of it; empty without one
  Eigen::VectorX<Scalar> v_signal{};     ///< the same for v
  Eigen::VectorX<Scalar> u_penalized{};  ///< after a refit, the u before it
  Eigen::VectorX<Scalar> v_penalized{};  ///< the same for v
  Eigen::VectorX<Scalar>
      u_fit{};  ///< Au; this and the next two are empty if y is real but the operator's values are not
  Eigen::VectorX<Scalar> v_fit{};        ///< Bv
  Eigen::VectorX<Scalar> residual{};     ///< y less its fitted mean
  std::optional<Posterior> posterior{};  ///< empty unless probabilities were asked for
};

namespace detail {

inline const Operator& as_operator(const Operator& T) { return T; }

template <class Matrix>
Operator as_operator(const Matrix& T) {
  return matrix_operator(view(T));
}

}  // namespace detail

/// T is an Operator, or a dense or sparse Eigen matrix, which is not copied. u and v are complex if y is.
template <class Map, class Data>
auto solve(const Map& T, const Eigen::DenseBase<Data>& y, const Model& model, const Options& options = {}) {
  using Scalar = detail::Widened<typename Data::Scalar>;
  const Operator map = detail::as_operator(T);
  const auto require_real = [](bool has_complex_unknowns) {
    if (has_complex_unknowns && !detail::is_complex<Scalar>)
      throw InputError("T has complex unknowns, so y must be complex too: pass y.cast<std::complex<double>>()");
  };
  require_real(map.layout().complex_domain);
  const Solution solution = solve(map, view(y), model, options);
  require_real(solution.u.is_complex() || solution.v.is_complex());
  const auto flat = detail::to_eigen<Scalar>;
  return Result<Scalar>{solution,
                        flat(solution.u),
                        flat(solution.v),
                        flat(solution.u_signal),
                        flat(solution.v_signal),
                        flat(solution.u_penalized),
                        flat(solution.v_penalized),
                        flat(solution.u_fit),
                        flat(solution.v_fit),
                        flat(solution.residual),
                        solution.posterior};
}

template <class Map, class Data>
Sweep sweep(const Map& T, const Eigen::DenseBase<Data>& y, const Model& model, const Grid& grid = {},
            const Options& options = {}) {
  return sweep(detail::as_operator(T), view(y), model, grid, options);
}

template <class Map, class Data, class U, class V>
Verification verify(const Map& T, const Eigen::DenseBase<Data>& y, const Eigen::DenseBase<U>& u,
                    const Eigen::DenseBase<V>& v, const Model& model, const VerifyOptions& options = {}) {
  return verify(detail::as_operator(T), view(y), view(u), view(v), model, options);
}

template <class Derived>
FbiSurvey survey_fbi(const Eigen::EigenBase<Derived>& T, Index size, const SurveyOptions& options = {}) {
  return survey_fbi(detail::as_operator(T.derived()), size, options);
}

}  // namespace unmix
