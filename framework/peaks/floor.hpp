/// The floor, as a P-spline (Eilers and Marx, 1996): cubic B-splines S, and a penalty β·cᵀPc on their coefficients. P
/// is the sum of DᵀD over the axes, where D takes differences, and a slight ridge.
#pragma once

#include <Eigen/SparseCholesky>

#include "filters.hpp"

namespace unmix::peak_finding {

using Symmetric = Eigen::SparseMatrix<double>;  ///< its lower triangle
using Triplets = std::vector<Eigen::Triplet<double, int>>;

inline Eigen::Map<Eigen::VectorXd> flat(Field& field) { return {field.data(), field.size()}; }
inline Eigen::Map<const Eigen::VectorXd> flat(const Field& field) { return {field.data(), field.size()}; }

/// The weight on differences, against 1 on each value, that halves a sinusoid with so many values in a half period.
double roughness_weight(double half_period);

class Spline {
 public:
  /// It keeps half of a sinusoid whose half period is `width`. Its knots are no closer than `least_spacing`.
  Spline(const Mesh& mesh, const Field& weights, double width, double least_spacing);

  Index cols() const { return basis_.along[1].cols(); }
  Index size() const { return basis_.along[0].cols() * cols(); }
  /// As asked for, unless the knots allow nothing so narrow.
  double width() const { return width_; }
  const Separable& basis() const { return basis_; }
  Field operator()(const Eigen::VectorXd& coefficients) const {
    return basis_(Eigen::Map<const Field>(coefficients.data(), size() / cols(), cols()));
  }
  Eigen::VectorXd adjoint(const Field& values) const { return flat(basis_.adjoint(values)); }

  /// SᵀWS, and βP.
  const Symmetric& gram() const { return gram_; }
  const Symmetric& penalty() const { return penalty_; }
  Eigen::VectorXd resistance(const Eigen::VectorXd& coefficients) const {
    return penalty_.selfadjointView<Eigen::Lower>() * coefficients;
  }
  /// The coefficients of the best floor for values that are multiplied by the weights.
  Eigen::VectorXd fit(const Field& weighted) const {
    return Eigen::SimplicialLDLT<Symmetric>(gram_ + penalty_).solve(adjoint(weighted));
  }

 private:
  Separable basis_;
  double width_;
  Symmetric gram_;
  Symmetric penalty_;
};

}  // namespace unmix::peak_finding
