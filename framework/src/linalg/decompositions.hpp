/// Eigenvalues and ranks of explicit matrices. Eigen's decompositions are slow to compile, so all of them are here.
#pragma once

#include "linalg/dense.hpp"

namespace unmix::internal {

struct Extremes {
  double least = 0;
  double greatest = 0;
};

/// Of a symmetric matrix.
Extremes extreme_eigenvalues(const Context& context, const Matrix& symmetric);

/// Eigenvalues rise, and column k of `vectors` goes with value k.
struct Eigensystem {
  Vector values;
  Matrix vectors;
};
Eigensystem eigensystem(const Context& context, const Matrix& symmetric);

/// A symmetric matrix as Q·T·Qᵀ, where T is tridiagonal. It reads the lower triangle.
struct Tridiagonal {
  Matrix Q;
  Vector diagonal;
  Vector beside;
};
Tridiagonal tridiagonal(const Context& context, Matrix symmetric);
/// They rise.
Vector tridiagonal_eigenvalues(const Vector& diagonal, const Vector& beside);

/// An orthogonal Q as Householder's reflections I − aaᵀ, where each a has the length √2 or 0.
struct Reflections {
  bool empty() const { return axes.cols() == 0; }
  /// x ← Qx, and x ← Qᵀx.
  void apply(Eigen::Ref<Vector> x) const {
    for (Index k = axes.cols(); k-- > 0;) x -= axes.col(k).dot(x) * axes.col(k);
  }
  void apply_transposed(Eigen::Ref<Vector> x) const {
    for (Index k = 0; k < axes.cols(); ++k) x -= axes.col(k).dot(x) * axes.col(k);
  }

  Matrix axes;
};

/// A = Q·upper, where the columns of `upper` make a triangle once they are taken in `order`.
struct PivotedQr {
  Reflections Q;
  Matrix upper;  ///< without the rows that must be zero
  Indices order;
  Vector pivots;  ///< the magnitudes on the triangle's diagonal, falling
};
PivotedQr pivoted_qr(const Context& context, Matrix columns);

struct Independence {
  Extremes singular_values;  ///< of dependent columns, only the least
  Indices dependent;         ///< few columns, of which a combination is under the floor; empty if there are none
};

/// The indices at which a combination is more than rounding.
Indices carriers(const Vector& combination);

/// Are the columns independent, where a singular value of `floor` or less counts as zero?
Independence independence(const Context& context, const Matrix& columns, double floor);

}  // namespace unmix::internal
