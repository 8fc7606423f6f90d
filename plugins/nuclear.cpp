/// The nuclear norm: the sum of the singular values of x as a matrix, whose columns are its last axis.
#include <unmix/plugin.hpp>

#include <Eigen/Eigenvalues>

#include "axes.hpp"

namespace {

using namespace rules;

template <class Scalar>
using Dense = Eigen::Matrix<Scalar, Eigen::Dynamic, Eigen::Dynamic>;

/// Singular values and right vectors of a tall X, from XᴴX. That is several times quicker than a direct decomposition.
template <class Scalar>
struct Decomposition {
  /// Squares hide the values under √rounding of the greatest. So those that are small, unless all are under `needed`,
  /// come from a second decomposition of X times their own vectors.
  Decomposition(const Dense<Scalar>& X, double needed, bool with_vectors = true) {
    constexpr double resolved = 1e-3;  // of the greatest value; above it the error is under 1e-13 of that
    Dense<Scalar> gram = Dense<Scalar>::Zero(X.cols(), X.cols());
    gram.template selfadjointView<Eigen::Lower>().rankUpdate(X.adjoint());
    const Eigen::SelfAdjointEigenSolver<Dense<Scalar>> solver(
        gram, with_vectors ? Eigen::ComputeEigenvectors : Eigen::EigenvaluesOnly);
    values = solver.eigenvalues().cwiseMax(0).cwiseSqrt();
    if (!with_vectors) return;
    vectors = solver.eigenvectors();
    const double bar = resolved * values.maxCoeff();
    const Index small = (values.array() < bar).count();
    if (small == 0 || bar < needed) return;
    const Decomposition rest(X * vectors.leftCols(small), needed);
    values.head(small) = rest.values;
    vectors.leftCols(small) = Dense<Scalar>(vectors.leftCols(small) * rest.vectors);
  }

  Eigen::VectorXd values;  ///< rising
  Dense<Scalar> vectors;
};

class Nuclear {
 public:
  static constexpr auto name = "nuclear";
  static constexpr auto help = "the sum of the singular values; the last axis gives the columns";
  static constexpr bool convex = true;
  static constexpr bool symmetric = false;

  static auto parameters() {
    return unmix::declare(
        unmix::parameter("shape", &Nuclear::shape_, "such as 100x80, or 65x80x100 for 100 frames").required());
  }

  Nuclear on_complex() const {
    Nuclear other = *this;
    other.width_ = 2;
    return other;
  }

  double value(Input x) const {
    static constexpr double lost = 1e-15;  // of the greatest entry; smaller values are rounding
    return as_matrix(x, [](const auto& X, double unit) { return unit * Decomposition(X, lost).values.sum(); });
  }

  /// X·V·diag(max(0, 1 − cut/σ))·Vᴴ.
  void threshold(Input x, double weight, Output t) const {
    as_matrix(x, [&]<class Scalar>(const Dense<Scalar>& X, double unit) {
      const double cut = weight / 2 / unit;
      const Decomposition found(X, cut);
      const Index kept = (found.values.array() > cut).count();
      const Dense<Scalar> right = found.vectors.rightCols(kept);
      const Dense<Scalar> left =
          X * Dense<Scalar>(right * (unit * (1 - cut / found.values.tail(kept).array())).matrix().asDiagonal());
      const Dense<Scalar> shrunk = left * right.adjoint();
      Eigen::Map<Dense<Scalar>> transposed(reinterpret_cast<Scalar*>(t.data()), shape_.back(), rows());
      if (is_tall()) {
        transposed = shrunk.transpose();
      } else {
        transposed = shrunk;
      }
      return 0.0;
    });
  }

  double conjugate(Input z) const { return spectral_norm(z) <= 1 + norm_rounding ? 0 : unmix::infinity; }
  double conjugate_factor(Input z) const {
    const double norm = spectral_norm(z);
    return norm <= 1 + norm_rounding ? 1 : 1 / norm;
  }

 private:
  static constexpr double norm_rounding = 1e-13;

  Index rows() const { return unmix::entry_count(shape_) / shape_.back(); }
  bool is_tall() const { return rows() >= shape_.back(); }

  double spectral_norm(Input z) const {
    return as_matrix(z, [](const auto& X, double unit) { return unit * Decomposition(X, 0, false).values.maxCoeff(); });
  }

  /// Returns body(X, unit), where x is unit·X or its transpose, X is tall, and no square of an entry overflows.
  template <class Body>
  double as_matrix(Input x, const Body& body) const {
    require_shape({unmix::entry_count(shape_), width_}, x);
    const double largest = Eigen::Map<const Eigen::VectorXd>(x.data(), std::ssize(x)).cwiseAbs().maxCoeff();
    const double unit = std::max(largest, std::numeric_limits<double>::min());
    const auto run = [&]<class Scalar>(const Scalar* values) {
      const Eigen::Map<const Dense<Scalar>> transposed(values, shape_.back(), rows());
      return body(
          is_tall() ? Dense<Scalar>(transposed.transpose() * (1 / unit)) : Dense<Scalar>(transposed * (1 / unit)),
          unit);
    };
    return width_ == 1 ? run(x.data()) : run(reinterpret_cast<const std::complex<double>*>(x.data()));
  }

  Shape shape_;
  Index width_ = 1;  // doubles in an entry
};

}  // namespace

UNMIX_EXPORT(Nuclear)
