/// K = I + T·W·Tᵀ. Minimising ‖r − Tv‖² + vᵀW⁻¹v over v leaves rᵀK⁻¹r, so K is the metric that eliminates v.
#pragma once

#include "linalg/entry_matrix.hpp"
#include "linalg/forward.hpp"

namespace unmix::internal {

/// The matrix scale·aaᵀ − abᵀ − baᵀ.
struct RankTwo {
  Vector a;
  Vector b;
  double scale;
};

class Metric {
 public:
  /// W, the compliance, is positive semidefinite. K is factored if that is allowed and fits in memory.
  Metric(const Forward& T, EntryMatrix compliance, bool may_factor = true);

  /// A guess at K, which starts as level·I and learns.
  Metric(const Forward& T, double level) : T_(T), compliance_(0, 1), base_(level), route_(Route::learnt) {}
  /// BFGS's update of a guess, given that K·step = image. Returns what it adds to the inverse.
  const RankTwo& learn(const Vector& step, const Vector& image);

  /// The multiply-adds to factor K where W has `active` non-zero rows, or is a multiple of I; infinite if too large.
  static double factor_work(const Forward& T, Index active, bool uniform);

  const EntryMatrix& compliance() const { return compliance_; }
  /// Whether solves are exact, and not by iteration.
  bool direct() const { return route_ != Route::iterative; }
  /// The multiply-adds in a direct solve, for each of many columns.
  double solve_work() const;

  /// Empty unless K is factored.
  std::optional<double> log_determinant() const {
    return route_ == Route::shifted || route_ == Route::iterative ? std::nullopt
                                                                  : std::optional(factor_.log_determinant());
  }

  /// x ← K⁻¹x. An iteration returns false if it fell short of the tolerance.
  bool solve(Vector& x, double tolerance = 1e-10, Index most_steps = 2000) const;
  /// The same by iteration, with a direct metric that is near this one to precondition it. Returns the steps it took,
  /// or nothing if it fell short.
  std::optional<Index> solve_near(const Metric& near, Vector& x, double tolerance, Index most_steps) const;
  bool solve_columns(Matrix& columns) const;

 private:
  enum class Route { identity, shifted, rows, columns, iterative, learnt };

  Matrix scaled_columns(std::span<const Index> entries, double taken_off) const;
  bool factor_rows(const Indices& above_base);
  bool factor_columns(const Indices& active);
  void multiply(const Vector& in, Vector& out) const;
  void solve_factored(Block columns) const;

  const Forward& T_;
  EntryMatrix compliance_;
  double base_ = infinity;  // the least eigenvalue of any block
  Route route_ = Route::iterative;
  Cholesky factor_;
  std::vector<RankTwo> lessons_;
  Matrix scaled_;  // A = T·√W, for Woodbury's K⁻¹ = I − A(I + AᵀA)⁻¹Aᵀ
};

}  // namespace unmix::internal
