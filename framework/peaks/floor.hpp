/// The floor, as a P-spline (Eilers and Marx, 1996): cubic B-splines S, and a penalty cᵀPc on their coefficients. P
/// is the sum over the axes of Dᵀ·diag(β)·D, where D takes differences and β varies with the place, and a slight ridge.
#pragma once

#include <Eigen/SparseCore>

#include "blocks.hpp"
#include "filters.hpp"

namespace unmix::peak_finding {

using Symmetric = Eigen::SparseMatrix<double>;  ///< its lower triangle

inline Eigen::Map<const Eigen::VectorXd> flat(const Field& field) { return {field.data(), field.size()}; }

class Spline {
 public:
  /// Around each sample it keeps half of a sinusoid whose half period is the width there.
  Spline(const Mesh& mesh, const Field& weights, const Field& widths, double spacing);

  Index cols() const { return basis_.along[1].cols(); }
  Index size() const { return basis_.along[0].cols() * cols(); }
  /// A step towards the widths that make the data most probable, given the floor that was fitted with the present ones.
  Field likelier_widths(const Eigen::VectorXd& coefficients) const;
  const Separable& basis() const { return basis_; }
  Field operator()(const Eigen::VectorXd& coefficients) const {
    return basis_(Eigen::Map<const Field>(coefficients.data(), size() / cols(), cols()));
  }
  Eigen::VectorXd adjoint(const Field& values) const { return flat(basis_.adjoint(values)); }

  /// SᵀWS, and P.
  const Symmetric& gram() const { return gram_; }
  const Symmetric& penalty() const { return penalty_; }
  Eigen::VectorXd resistance(const Eigen::VectorXd& coefficients) const {
    return penalty_.selfadjointView<Eigen::Lower>() * coefficients;
  }
  /// Their sum, in which each knot has its slot in a block.
  BlockMatrix normal() const;
  const Eigen::VectorX<Index>& slots() const { return slots_; }
  Index blocks() const { return slots_[size() - 1] / block_size + 1; }
  /// The coefficients of the best floor for values that are multiplied by the weights.
  Eigen::VectorXd fit(const Field& weighted) const;

 private:
  Separable basis_;
  double spacing_;
  Field half_periods_;  // at each knot, in knots
  Field shares_;        // of a typical knot's weight
  double of_knot_;
  Eigen::VectorX<Index> slots_;
  Symmetric gram_;
  Symmetric penalty_;
};

}  // namespace unmix::peak_finding
