/// K = I + B·W·Bᵀ, the covariance of noise plus Bv where v has the covariance W. Minimising ‖r − Bv‖² + vᵀW⁻¹v over v
/// leaves rᵀK⁻¹r, so solving with K eliminates v.
#pragma once

#include "covariance/block_diagonal.hpp"
#include "operators/linear_map.hpp"

namespace unmix::internal {

/// One term B·W·Bᵀ, where W is positive semidefinite. K may have one for each of a problem's operators.
struct Component {
  const LinearMap* B;
  BlockDiagonal W;
};
using Components = std::vector<Component>;

class Covariance {
 public:
  virtual ~Covariance() = default;

  /// columns ← K⁻¹·columns. An iteration returns false if it fell short.
  virtual bool solve(const Context& context, Block columns) const = 0;
  /// The L of K = LLᵀ, if it is held. A Gram matrix needs only L⁻¹ of its columns, which is half of a solve.
  virtual const Cholesky* root() const { return nullptr; }
  virtual bool is_identity() const { return false; }
  /// Whether solves are exact, and not by iteration.
  virtual bool is_direct() const { return true; }
  /// The multiply-adds in a solve, for each of many columns.
  virtual double solve_work() const = 0;
  /// Empty unless it comes for nothing.
  virtual std::optional<double> log_determinant() const { return std::nullopt; }
  /// The x with K⁻¹r = r − B·√W·x, if it has that on the way. It keeps digits that √W·BᵀK⁻¹r loses.
  virtual std::optional<Vector> coefficients(const Context& /*context*/, const Vector& /*r*/) const {
    return std::nullopt;
  }
};
using SharedCovariance = std::shared_ptr<const Covariance>;

/// CᵀK⁻¹C. Empty if an iteration fell short.
std::optional<Matrix> whitened_gram(const Context& context, const Covariance& K, Matrix C);

struct Accuracy {
  double tolerance = tuning::solve_tolerance;  ///< with the next, how far conjugate gradients go
  Index most_steps = tuning::solve_steps;
  bool in_range_of_B = true;  ///< whether the small part of K⁻¹r that lies there must have digits of its own
};

/// The cheapest direct way that applies, fits in memory and is allowed, or else an iteration.
SharedCovariance make_covariance(const Context& context, Components components, bool may_factor = true,
                                 Accuracy accuracy = {});

/// Conjugate gradients. `near` is a direct covariance to precondition them, or null.
SharedCovariance iterative_covariance(Components components, SharedCovariance near, Accuracy accuracy);

/// Works out what K needs of B for any multiple of I as W: its structure, or else BBᵀ, if a factor takes under
/// `most_work`.
void prepare_covariance(const Context& context, const LinearMap& B, double most_work);

/// The multiply-adds to factor K, where W is a multiple of I or else has no zeros; infinite if it is too large.
double factor_work(const LinearMap& B, bool is_uniform);

}  // namespace unmix::internal
