/// What one method or certificate has worked out about a problem, kept for the next: the factor of K, and the duals.
#pragma once

#include "covariance/whitened_columns.hpp"
#include "problem/problem.hpp"
#include "problem/quadratic_form.hpp"

namespace unmix::internal {

/// It serves one pair of operators at any weights and for any y. Each thread needs its own copy.
class Workspace {
 public:
  /// K = I + variance·BBᵀ.
  const SharedCovariance& covariance(const Context& context, const Problem& problem, double variance);
  /// The multiply-adds to make it direct; infinite if it cannot be.
  double covariance_work(const Problem& problem, double variance) const;

  /// These four are for the problem's own K, where it eliminates v.
  SharedCovariance covariance(const Context& context, const Problem& problem);
  double covariance_work(const Problem& problem) const;
  std::shared_ptr<const FormCovariance> form(const Context& context, const Problem& problem);
  Vector best_v(const Context& context, const Problem& problem, const Vector& u);

  /// The last that a method found for the part's terms, each in its conjugate's domain. Any such give a true bound.
  Duals& dual(const Problem& problem, const Part& part);
  /// The duals alone, for the same terms on other rows.
  Workspace duals() const;
  void take_duals(Workspace other) { duals_ = std::move(other.duals_); }

  /// A method's own estimate of the best θ, or empty. Where its steps are long, that is much nearer than the point's.
  Vector multiplier;
  /// Those of a working set, while it lasts. A copy may go to another thread, and so does not get them.
  struct WorkingColumns {
    WorkingColumns() = default;
    WorkingColumns(const WorkingColumns& /*other*/) {}
    WorkingColumns& operator=(const WorkingColumns& other) {
      if (this != &other) lent.reset();
      return *this;
    }
    std::weak_ptr<const WhitenedColumns> lent;
  } working_columns;
  double gap_over_estimate = 1;  ///< as last seen beside a threshold that iterates; it says when to try again

 private:
  SharedCovariance kept_;
  double kept_variance_ = -1;
  std::shared_ptr<const FormCovariance> form_;
  double form_weight_ = -1;
  std::array<Duals, 2> duals_;
};

}  // namespace unmix::internal
