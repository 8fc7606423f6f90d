/// Dense products and Cholesky factors, on wide vectors and several threads. Results do not depend on the threads.
#pragma once

#include "core/context.hpp"
#include "core/vector.hpp"

namespace unmix::internal {

using Block = Eigen::Ref<Matrix>;
using ConstBlock = Eigen::Ref<const Matrix>;

/// c += scale·a·b
void add_product(const Context& context, const ConstBlock& a, const ConstBlock& b, double scale, Block c);
/// aᵀ·b
Matrix inner_product(const Context& context, const ConstBlock& a, const ConstBlock& b);
/// c += a·aᵀ, in the lower triangle. The rest of c is undefined afterwards.
void add_outer_gram(const Context& context, const ConstBlock& a, Block c);
/// aᵀ·a
Matrix gram(const Context& context, const ConstBlock& a);

/// A matrix in the order that the kernels read, so that a product with a few columns need not first copy it so.
class Packed {
 public:
  /// Of the matrix, or of its transpose.
  Packed(const ConstBlock& matrix, bool transposed);
  Packed(const Packed&) = delete;  // a copy would be aligned otherwise

  Matrix times(const Context& context, const ConstBlock& x) const;
  void read_row(Index i, double* out) const;

 private:
  Index rows_;
  Index cols_;
  Vector room_;
  double* strips_;
};

/// A = LLᵀ.
class Cholesky {
 public:
  /// Reads the lower triangle. Returns false unless the matrix is positive definite.
  bool factor(const Context& context, Matrix matrix);
  /// b ← A⁻¹b
  void solve(const Context& context, Block b) const;
  /// b ← L⁻¹b, or with `transposed`, b ← L⁻ᵀb
  void half_solve(const Context& context, Block b, bool transposed = false) const;
  Matrix upper() const { return lower_.transpose().triangularView<Eigen::Upper>(); }
  auto pivots() const { return lower_.diagonal(); }
  double log_determinant() const { return 2 * lower_.diagonal().array().log().sum(); }

 private:
  Matrix lower_;  // with its transpose above the diagonal
};

}  // namespace unmix::internal
