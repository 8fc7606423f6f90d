/// T as the solver uses it: on Vectors, with counted products, and with its norm and Gram matrix worked out once.
#pragma once

#include "core/instance.hpp"
#include "linalg/dense.hpp"

namespace unmix::internal {

/// Sizes and indices count doubles. Several threads may share one.
class Forward {
 public:
  explicit Forward(Operator map);

  const Operator& map() const { return map_; }
  Index rows() const { return map_.range_size(); }
  Index cols() const { return map_.domain_size(); }
  /// Doubles in an entry of u, and entries in u.
  Index width() const { return map_.layout().complex_domain ? 2 : 1; }
  Index entries() const { return map_.layout().cols; }
  /// The multiply-adds in a product, and in reading a column.
  double work() const { return work_; }
  double column_work() const;

  /// These poll the Run.
  void apply(const Vector& x, Vector& y) const;
  void adjoint(const Vector& y, Vector& x) const;
  /// x = Tᵀy and out = Tx, in one pass if the operator can.
  void fused(const Vector& y, Vector& x, Vector& out) const;
  Matrix columns(std::span<const Index> indices) const;

  bool has_shifted() const { return shifted_ != nullptr; }
  /// (TTᵀ + shift·I)⁻¹y, and Tᵀ(TTᵀ + shift·I)⁻¹Tx.
  void shifted_solve(double shift, const Vector& y, Vector& out) const;
  void shifted_filter(double shift, const Vector& x, Vector& out) const;

  /// Whether a dense matrix of this size is in proportion to the memory that T itself takes.
  bool may_store(Index rows, Index cols) const;
  /// Whether columns pay even at a product each: they are short, and the operator has no solve of its own.
  bool is_worth_writing_out() const { return rows() <= 2048 && !has_shifted(); }

  /// TTᵀ.
  const Matrix& outer_gram() const;
  bool has_outer_gram() const { return has_gram_; }

  /// A lower bound on ‖T‖, as a rule within 0.2% of it.
  double norm() const;
  bool has_norm() const { return norm_ >= 0; }
  /// Records that ‖T‖ ≥ norm.
  void raise_norm(double norm) const;
  /// The full step of the paper's iteration: within 1% of 1/‖T‖².
  double step() const { return step_for(norm()); }

  /// ‖T‖ if that is known or cheap, and otherwise the most that was seen: a lower bound, perhaps by a factor of two.
  double rough_norm() const {
    return has_norm() || seen_norm == 0 || work_ < 2e6 || has_gram_ || has_shifted() ? norm() : seen_norm.load();
  }
  /// The step of the checks, which is at least the full one. A longer step only makes them stricter.
  double checking_step() const { return step_for(rough_norm()); }

  mutable std::atomic<double> seen_norm = 0;
  mutable std::atomic<double> seen_column_ratio = 0;  ///< roughly, of the longest column to a typical one
  mutable std::atomic<bool> adjoint_is_checked = false;
  mutable std::atomic<bool> columns_are_checked = false;
  mutable std::atomic<bool> shortcuts_are_checked = false;

 private:
  static double step_for(double norm) { return norm > 0 ? 0.992 / square(norm) : 1; }
  double estimate_norm() const;

  Operator map_;
  double work_;
  const unmix_columns* columns_;
  const unmix_shifted* shifted_;
  const unmix_fused* fused_;
  mutable std::recursive_mutex mutex_;
  mutable std::atomic<double> norm_ = -1;
  mutable std::atomic<bool> has_gram_ = false;
  mutable Matrix gram_;
};

}  // namespace unmix::internal
