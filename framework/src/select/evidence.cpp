#include "select/evidence.hpp"

#include "linalg/krylov.hpp"
#include "select/spike_prior.hpp"

namespace unmix::internal {

namespace tuning {
constexpr double trusted_share = 1e-6;       ///< of the data; a smaller difference has lost six digits
constexpr double least_unexplained = 1e-22;  ///< of the data; less is the rounding of least squares

constexpr double classed_share = 0.6;  ///< of the columns; a class of weak spikes in more is v by another name
constexpr Index score_steps = 100;     ///< of conjugate gradients; the error in the score is second order
constexpr double variance_cost = 2;    ///< Akaike's, for one parameter; a lone spike then beats a v that does the same
}  // namespace tuning

Evidence::Evidence(const Context& context, const Problem& problem, Workspace& workspace, std::optional<double> variance,
                   double log_determinant, Index degrees)
    : context_(context),
      problem_(problem),
      counts_v_(problem.has_two_sparse_parts()),
      map_(counts_v_ ? problem.T() : problem.A()),
      variance_(counts_v_ ? 0 : variance.value_or(0)),
      K_(variance ? workspace.covariance(context, problem, variance_) : workspace.covariance(context, problem)),
      degrees_(degrees),
      columns_(context, map_, K_),
      log_determinant_(K_->log_determinant().value_or(log_determinant)) {
  if (variance_ > 0) log_determinant_ -= std::max(tuning::variance_cost - log_determinant_, 0.0);
  whitened_y_ = columns_.whitened(problem.y);
  total_ = whitened_y_.dot(K_->root() != nullptr ? whitened_y_ : problem.y);
}

Evidence::Fit Evidence::fit_by_factoring(const WhitenedColumns* at_hand) {
  const auto missing_in = [&](const WhitenedColumns& columns) {
    Indices missing;
    std::ranges::copy_if(places_, std::back_inserter(missing), [&](Index place) { return columns.slot(place) < 0; });
    return missing;
  };
  const bool borrows = at_hand != nullptr && at_hand->is_of(map_, *K_) && missing_in(*at_hand).empty();
  if (!borrows) columns_.add(missing_in(columns_));
  const WhitenedColumns& columns = borrows ? *at_hand : columns_;
  Indices chosen(places_.size());
  std::ranges::transform(places_, chosen.begin(), [&](Index place) { return columns.slot(place); });
  Matrix gram = columns.gram()(chosen, chosen);
  const Vector lengths = gram.diagonal();
  gram.diagonal() *= 1 + tuning::least_damping;
  Cholesky cholesky;
  if (!cholesky.factor(context_, std::move(gram))) return {total_, Vector::Zero(lengths.size())};
  const Vector force = columns.overlaps(whitened_y_)(chosen);
  Vector fit = force;
  cholesky.solve(context_, fit);
  double unexplained = total_ - fit.dot(force);
  if (unexplained < tuning::trusted_share * total_) {
    const bool has_root = K_->root() != nullptr;
    Vector x = Vector::Zero(columns.size());
    x(chosen) = fit;
    const Vector residual = (has_root ? whitened_y_ : problem_.y) - columns.image(x);
    const Vector solved = has_root ? residual : columns.whitened(residual);
    const Vector left = columns.overlaps(solved)(chosen);
    Vector correction = left;
    cholesky.solve(context_, correction);
    unexplained = residual.dot(solved) - correction.dot(left);
  }
  return {unexplained, fit.cwiseAbs2().cwiseProduct(lengths)};
}

/// Conjugate gradients from the point. Where K has no direct solve, v is among the unknowns instead.
Evidence::Fit Evidence::fit_by_iterating(const Point& point) const {
  const bool joint = !K_->is_direct();
  const LinearMap& T = joint ? problem_.T() : map_;
  Vector movable = Vector::Zero(T.cols());
  Vector precision = Vector::Zero(T.cols());
  if (joint) {
    movable.tail(point.v.size()).setOnes();
    precision.tail(point.v.size()).setConstant(1 / variance_);
  }
  movable(places_).setOnes();
  precision(places_).setZero();
  Vector image;
  const auto resist = [&](const Vector& residual, const Vector& x, Vector& force) {
    image = residual;
    if (!joint) K_->solve(context_, image);
    T.adjoint(context_, image, force);
    force = movable.cwiseProduct(force) + precision.cwiseProduct(x);
    return residual.dot(image) + x.dot(precision.cwiseProduct(x));
  };
  Vector start = point.u;
  if (joint || counts_v_) problem_.combine(context_, point.u, point.v, start);
  Vector residual;
  Vector slope;
  T.apply(context_, start, residual);
  const double at_start = resist(residual - problem_.y, start, slope);
  const auto hessian = [&](const Vector& in, Vector& out) {
    T.apply(context_, in, residual);
    resist(residual, in, out);
  };
  Vector move;
  conjugate_gradients(hessian, nullptr, slope, move, tuning::score_tol, tuning::score_steps);
  const double unexplained = at_start - slope.dot(move);
  // The columns' lengths are not known, and are taken to be equal.
  Vector squares = (start - move)(places_).cwiseAbs2();
  if (joint && problem_.shares_operator()) squares = point.u(places_).cwiseAbs2();
  return {unexplained, (total_ - unexplained) / (squares.sum() + tiny) * squares};
}

double Evidence::entry_cost(Index doubles) const {
  return noise_ * std::max(static_cast<double>(doubles) * size_cost_ + next_prior_, tuning::variance_cost);
}

double Evidence::bound(double unexplained) const {
  // The spikes so far stand out all the more from less noise.
  const auto m = static_cast<double>(degrees_);
  return last_score_ + (m - static_cast<double>(unknowns())) * std::log(unexplained / (m * noise_));
}

double Evidence::score(const Point& point, const WhitenedColumns* at_hand) {
  Indices places;
  double prior = 0;
  problem_.for_each_part(point, [&](const Part& part, const Vector& x) {
    if (&part != &problem_.u && !counts_v_) return;
    const Indices support = part.groups().support(x);
    for (const Index place : part.groups().places(support)) places.push_back(part.offset + place);
    const double cost = support_cost(std::ssize(support), part.groups().count());
    prior += cost;
    if (&part == &problem_.u && !support.empty())
      next_prior_ = cost - support_cost(std::ssize(support) - 1, part.groups().count());
  });
  if (std::exchange(places_, places) == places) return last_score_;
  const auto k = static_cast<double>(places.size());
  const auto m = static_cast<double>(degrees_);
  if (k >= m) return last_score_ = infinity;
  Fit fit{total_, Vector::Zero(unknowns())};
  if (k > 0 && total_ > 0) {
    const Index held = columns_.size() + std::ssize(places);
    const bool by_columns = K_->is_direct() && problem_.may_store(std::max(map_.rows(), held), held) &&
                            (map_.has_cheap_columns() || map_.is_worth_writing_out());
    fit = by_columns ? fit_by_factoring(at_hand) : fit_by_iterating(point);
  }
  // What is left of an exact fit says nothing of K, so the score is then that of K = I.
  const double whole = problem_.y.squaredNorm();

  is_exact_ = k > 0 && fit.unexplained <= tuning::least_unexplained * whole;
  const double total = std::max(is_exact_ ? whole : total_, tiny);
  constexpr double least = tuning::least_unexplained;
  const double share = is_exact_ ? least : k > 0 ? std::clamp(fit.unexplained / total, least, 1.0) : 1;  // 1 − R²
  const double g = k > 0 ? std::max((1 - share) / k / (share / (m - k)) - 1, 0.0) : 0;
  noise_ = total * (1 + share * g) / (1 + g) / m;
  const bool has_classes = !is_exact_ && k <= tuning::classed_share * static_cast<double>(map_.cols());
  const SizeCost sizes = size_cost(g, has_classes ? Vector(fit.squares / noise_) : Vector::Ones(unknowns()));
  size_cost_ = sizes.of_weakest;
  return last_score_ = m * std::log(m * noise_) + log_determinant_ + sizes.total + prior;
}

}  // namespace unmix::internal
