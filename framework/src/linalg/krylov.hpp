/// Iterations that need only products with a matrix.
#pragma once

#include <functional>

#include "core/vector.hpp"

namespace unmix::internal {

using MatrixProduct = std::function<void(const Vector& in, Vector& out)>;

/// Lanczos' estimates of the extreme eigenvalues of a symmetric map, from a seeded random start. They lie inside the
/// spectrum, and move outwards with each step.
class Lanczos {
 public:
  Lanczos(MatrixProduct map, Index size);

  void step();
  Index steps() const { return std::ssize(diagonal_); }
  /// Whether the Krylov space has stopped growing, so that the estimates are exact.
  bool exhausted() const { return exhausted_; }
  double least() const { return -extreme(-1); }
  double greatest() const { return extreme(1); }
  /// How far an estimate may be from the truth, but for a chance of one in a million (Kuczyński and Woźniakowski).
  double uncertainty() const;
  /// The map in the Krylov basis, whose first vector is the start.
  Matrix tridiagonal() const;
  /// The unit vector that goes with least(). It takes as many products again.
  Vector least_vector() const;

 private:
  double extreme(double sign) const;

  MatrixProduct map_;
  Vector previous_;
  Vector current_;
  Vector next_;
  std::vector<double> diagonal_;
  std::vector<double> beside_;
  double scale_ = 0;
  bool exhausted_ = false;
};

/// Solves Ax = b from x = 0 by conjugate gradients, for a positive definite A. `precondition` may be empty.
/// Returns whether the residual fell to tolerance·‖b‖.
bool conjugate_gradients(const MatrixProduct& map, const MatrixProduct& precondition, const Vector& b, Vector& x,
                         double tolerance, Index most_steps);

/// Projects x onto the null space of A by least squares. Returns whether ‖Ax‖ fell to `floor`.
bool project_onto_kernel(const MatrixProduct& map, const MatrixProduct& adjoint, Vector& x, double floor,
                         Index most_steps);

}  // namespace unmix::internal
