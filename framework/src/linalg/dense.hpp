/// Dense products and Cholesky factors, on wide vectors and several threads. Results do not depend on the threads.
#pragma once

#include "core/vector.hpp"

namespace unmix::internal {

using Block = Eigen::Ref<Matrix>;
using ConstBlock = Eigen::Ref<const Matrix>;

/// A multiply-add in these kernels costs about this share of one in a product that streams T from memory.
constexpr double blocked_cost = 0.12;

/// The columns that a Gram matrix takes in at once, so that they stay in cache.
constexpr Index gram_batch = 192;

/// c += scale·a·b
void add_product(const ConstBlock& a, const ConstBlock& b, double scale, Block c);
/// aᵀ·b
Matrix inner_product(const ConstBlock& a, const ConstBlock& b);
/// c += a·aᵀ, in the lower triangle. The rest of c is undefined afterwards.
void add_outer_gram(const ConstBlock& a, Block c);
/// aᵀ·a
Matrix gram(const ConstBlock& a);

/// A = LLᵀ.
class Cholesky {
 public:
  /// Reads the lower triangle. Returns false unless the matrix is positive definite.
  bool factor(Matrix matrix);
  /// b ← A⁻¹b
  void solve(Block b) const;
  double log_determinant() const { return 2 * lower_.diagonal().array().log().sum(); }

 private:
  Matrix lower_;
};

}  // namespace unmix::internal
