#include "problem/workspace.hpp"

namespace unmix::internal {

const SharedCovariance& Workspace::covariance(const Context& context, const Problem& problem, double variance) {
  if (variance == kept_variance_) return kept_;
  kept_.reset();  // or two factors would be held at once
  kept_variance_ = -1;
  const LinearMap& B = problem.B();
  kept_ = make_covariance(context, {{&B, BlockDiagonal(B.domain(), variance)}}, true,
                          {.in_range_of_B = problem.shares_operator()});
  kept_variance_ = variance;
  return kept_;
}

double Workspace::covariance_work(const Problem& problem, double variance) const {
  if (variance == kept_variance_) return kept_->is_direct() ? 0 : infinity;
  return variance == 0 || problem.B().offers().shifted ? 0 : factor_work(problem.B(), true);
}

SharedCovariance Workspace::covariance(const Context& context, const Problem& problem) {
  if (problem.has_form_on_v()) return form(context, problem);
  return covariance(context, problem, problem.variance().value_or(0));
}

double Workspace::covariance_work(const Problem& problem) const {
  return problem.has_form_on_v() ? 0 : covariance_work(problem, problem.variance().value_or(0));
}

std::shared_ptr<const FormCovariance> Workspace::form(const Context& context, const Problem& problem) {
  if (problem.v && form_weight_ != problem.v->weight()) {
    form_ = std::make_shared<FormCovariance>(context, *problem.v);
    form_weight_ = problem.v->weight();
  }
  return form_;
}

Vector Workspace::best_v(const Context& context, const Problem& problem, const Vector& u) {
  Vector residual;
  problem.A().apply(context, u, residual);
  residual = problem.y - residual;
  if (problem.has_form_on_v()) return form(context, problem)->fit(context, residual);
  const double variance = problem.variance().value_or(0);
  const Covariance& K = *covariance(context, problem, variance);
  if (const std::optional<Vector> x = K.coefficients(context, residual)) return std::sqrt(variance) * *x;
  K.solve(context, residual);
  Vector best;
  problem.B().adjoint(context, variance * residual, best);
  return best;
}

Duals& Workspace::dual(const Problem& problem, const Part& part) {
  Duals& p = duals_[&part == &problem.u ? 0 : 1];
  if (p.size() < part.terms().size()) p = part.zero_duals();
  return p;
}

Workspace Workspace::duals() const {
  Workspace other;
  other.duals_ = duals_;
  return other;
}

}  // namespace unmix::internal
