#include "problem/dual_term.hpp"

#include "core/random.hpp"

namespace unmix::internal {

DualTerm::DualTerm(const Context& context, const Groups& groups, Penalty penalty, bool is_form, SharedMap map)
    : penalty_(groups, {.penalty = std::move(penalty), .is_form = is_form}),
      map_(std::move(map)),
      analysis_(AnalysisOperator::of(penalty_.penalty())) {
  if (map_) norm_ = 1 / std::sqrt(map_->step(context.fork()));
  if (analysis_) {
    norm_ *= analysis_->sizes().norm;
    return;
  }
  const Vector p = Random(1).normal(rows());
  has_room_ = penalty_.has_conjugate() && dual_factor(context, p) > 0 && dual_factor(context, -p) > 0;
}

const Vector& DualTerm::shown(const Context& context, const Vector& x) const {
  if (!map_) return x;
  map_->apply(context.fork(), x, image_);
  return image_;
}

void DualTerm::apply(const Context& context, const View& x, Vector& d) const {
  if (!map_) return analysis_ ? analysis_->apply(context, x, d) : assign(context, d, x);
  map_->apply(context.fork(), x, analysis_ ? image_ : d);
  if (analysis_) analysis_->apply(context, image_, d);
}

void DualTerm::adjoint(const Context& context, const Vector& p, Vector& x) const {
  if (!map_) return analysis_ ? analysis_->adjoint(context, p, x) : assign(context, x, p);
  if (analysis_) analysis_->adjoint(context, p, image_);
  map_->adjoint(context.fork(), analysis_ ? image_ : p, x);
}

double DualTerm::value(const Context& context, const Vector& x) const {
  const Vector& d = shown(context, x);
  if (const double value = penalty_.value(context, d); value != infinity || analysis_) return value;
  Vector inside;
  penalty_.threshold(context, d, square(rounding), inside);
  return (inside - d).norm() <= tuning::negligible * norm_ * x.norm() ? penalty_.value(context, inside) : infinity;
}

double DualTerm::typical_size(const Context& context, const Vector& d) const {
  if (analysis_) return d.norm() / std::sqrt(static_cast<double>(analysis_->sizes().groups));
  const double value = penalty_.value(context, d);
  return value > 0 && value < infinity ? d.squaredNorm() / value : infinity;
}

/// By Moreau's identity.
const Vector& DualTerm::ascend(const Context& context, Vector& p, Vector& d, double step, double relaxation) const {
  if (analysis_) return analysis_->ascend(context, p, d, step, relaxation), nearest_;
  assign(context, d, d + p / step);
  penalty_.threshold(context, d, 2 / step, nearest_);
  for_chunks(context, d.size(), [&](Index first, Index count) {
    auto next = d.segment(first, count);
    next = step * (next - nearest_.segment(first, count));
    p.segment(first, count) += relaxation * (next - p.segment(first, count));
  });
  return nearest_;
}

DualTerm::Alignment DualTerm::align(const Context& context, const Vector& x, Vector& p, double step) const {
  Vector d;
  apply(context, x, d);
  if (analysis_) return {0, analysis_->sum_of_norms(context, d) - dot(context, p, d)};
  Vector next = d;
  const Vector& t = ascend(context, p, next, step, 1);
  p.swap(next);
  const double conjugate = dot(context, p, t) - penalty_.value(context, t);
  return {conjugate, value(context, x) + conjugate - dot(context, p, d)};
}

double DualTerm::dual_factor(const Context& context, const Vector& p) const {
  return analysis_ ? 1 / std::max(analysis_->greatest_norm(context, p), 1.0) : penalty_.dual_factor(context, p / 2);
}

}  // namespace unmix::internal
