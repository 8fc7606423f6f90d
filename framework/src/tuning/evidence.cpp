#include "tuning/evidence.hpp"

#include "linalg/krylov.hpp"

namespace unmix::internal {

Evidence::Evidence(const Problem& problem, double compliance, const GramSpectrum& spectrum, Index degrees)
    : problem_(problem),
      compliance_(compliance),
      metric_(problem.shared_metric(compliance)),
      degrees_(degrees),
      columns_(problem.T(), *metric_),
      slots_(problem.T().cols(), -1),
      log_determinant_(metric_->log_determinant().value_or(spectrum.log_determinant(compliance))) {
  Vector solved = problem.y;
  metric_->solve(solved, 1e-7);
  total_ = problem.y.dot(solved);
  problem.T().adjoint(solved, force_);
}

double Evidence::unexplained_by_factoring(const Indices& places) {
  Indices missing;
  for (const Index place : places) {
    if (slots_[place] >= 0) continue;
    slots_[place] = std::ssize(columns_.places()) + std::ssize(missing);
    missing.push_back(place);
  }
  columns_.add(missing);
  Indices chosen(places.size());
  std::ranges::transform(places, chosen.begin(), [&](Index place) { return slots_[place]; });
  Matrix gram = columns_.gram()(chosen, chosen);
  gram.diagonal() *= 1 + 1e-12;
  Cholesky cholesky;
  if (!cholesky.factor(std::move(gram))) return total_;
  Vector fit = force_(places);
  cholesky.solve(fit);
  return total_ - fit.dot(force_(places));
}

/// Conjugate gradients from the point. Where K has no direct solve, v is among the unknowns instead.
double Evidence::unexplained_by_iterating(const Indices& places, const Point& point) const {
  const Forward& T = problem_.T();
  const bool joint = !metric_->direct();
  Vector movable = Vector::Constant(T.cols(), joint ? 1 : 0);
  Vector stiffness = Vector::Constant(T.cols(), joint ? 1 / compliance_ : 0);
  movable(places).setOnes();
  stiffness(places).setZero();
  Vector image;
  const auto resist = [&](const Vector& residual, const Vector& x, Vector& force) {
    image = residual;
    if (!joint) metric_->solve(image);
    T.adjoint(image, force);
    force = movable.cwiseProduct(force) + stiffness.cwiseProduct(x);
    return residual.dot(image) + x.dot(stiffness.cwiseProduct(x));
  };
  const Vector start = joint ? Vector(point.u + point.v) : point.u;
  Vector residual;
  Vector slope;
  T.apply(start, residual);
  const double at_start = resist(residual - problem_.y, start, slope);
  const auto hessian = [&](const Vector& in, Vector& out) {
    T.apply(in, residual);
    resist(residual, in, out);
  };
  Vector move;
  conjugate_gradients(hessian, nullptr, slope, move, 1e-4, 100);
  return at_start - slope.dot(move);
}

double Evidence::score(const Point& point) {
  const Forward& T = problem_.T();
  const Indices support = support_of(point.u, T.width());
  if (support == last_support_) return last_score_;
  const Indices places = doubles_of(support, T.width());
  const auto k = static_cast<double>(places.size());
  const auto m = static_cast<double>(degrees_);
  if (k >= m) return infinity;
  double share = 1;  // 1 − R²
  if (k > 0 && total_ > 0) {
    const Index held = std::ssize(columns_.places()) + std::ssize(places);
    const bool by_columns = metric_->direct() && T.may_store(std::max(T.rows(), held), held) &&
                            (8 * T.column_work() <= T.work() || T.is_worth_writing_out());
    share = std::clamp(
        (by_columns ? unexplained_by_factoring(places) : unexplained_by_iterating(places, point)) / total_, 1e-10, 1.0);
  }
  const double g = k > 0 ? std::max((1 - share) / k / (share / (m - k)) - 1, 0.0) : 0;
  double prior = 0;
  for (double i = 1; i <= k / static_cast<double>(T.width()); ++i) {
    prior += 2 * std::log((static_cast<double>(T.entries()) - i + 1) / i) + std::max(1.4, 2 * std::log(i / 4));
  }
  last_support_ = support;
  last_score_ =
      m * std::log(std::max(total_, 1e-300) * (1 + share * g) / (1 + g)) + log_determinant_ + k * std::log1p(g) + prior;
  return last_score_;
}

}  // namespace unmix::internal
