#include "select/evidence.hpp"

#include "linalg/krylov.hpp"

namespace unmix::internal {

namespace tuning {
constexpr double least_unexplained = 1e-10;  ///< of the data; less is the rounding of least squares
constexpr Index score_steps = 100;           ///< of conjugate gradients; the error in the score is second order
constexpr double least_spike_cost = 1.4;     ///< in score: each further spike is half as likely beforehand
constexpr double cheap_spikes = 4;           ///< spike i costs 2·log(i/4), which holds the false ones steady
}  // namespace tuning

namespace {

/// −2 log of the prior odds of a support of this size against one of a group less.
double spike_cost(Index size, Index groups) {
  const auto i = static_cast<double>(std::max<Index>(size, 1));
  return 2 * std::log((static_cast<double>(groups) - i + 1) / i) +
         std::max(tuning::least_spike_cost, 2 * std::log(i / tuning::cheap_spikes));
}

double support_cost(Index size, Index groups) {
  double cost = 0;
  for (Index i = 1; i <= size; ++i) cost += spike_cost(i, groups);
  return cost;
}

}  // namespace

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
      slots_(map_.cols(), -1),
      log_determinant_(K_->log_determinant().value_or(log_determinant)) {
  K_->solve(context, solved_ = problem.y);
  total_ = problem.y.dot(solved_);
}

double Evidence::unexplained_by_factoring() {
  Indices missing;
  for (const Index place : places_) {
    if (slots_[place] >= 0) continue;
    slots_[place] = std::ssize(columns_.places()) + std::ssize(missing);
    missing.push_back(place);
  }
  columns_.add(missing);
  Indices chosen(places_.size());
  std::ranges::transform(places_, chosen.begin(), [&](Index place) { return slots_[place]; });
  Matrix gram = columns_.gram()(chosen, chosen);
  gram.diagonal() *= 1 + tuning::least_damping;
  Cholesky cholesky;
  if (!cholesky.factor(context_, std::move(gram))) return total_;
  const Vector force = columns_.overlaps(solved_)(chosen);
  Vector fit = force;
  cholesky.solve(context_, fit);
  return total_ - fit.dot(force);
}

/// Conjugate gradients from the point. Where K has no direct solve, v is among the unknowns instead.
double Evidence::unexplained_by_iterating(const Point& point) const {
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
  return at_start - slope.dot(move);
}

double Evidence::entry_cost(Index doubles) const {
  return noise_ * std::max(static_cast<double>(doubles) * log_g_ + next_prior_, tuning::least_spike_cost);
}

double Evidence::score(const Point& point) {
  Indices places;
  double prior = 0;
  problem_.for_each_part(point, [&](const Part& part, const Vector& x) {
    if (&part != &problem_.u && !counts_v_) return;
    const Indices support = part.groups().support(x);
    for (const Index place : part.groups().places(support)) places.push_back(part.offset + place);
    prior += support_cost(std::ssize(support), part.groups().count());
    if (&part == &problem_.u) next_prior_ = spike_cost(std::ssize(support), part.groups().count());
  });
  if (std::exchange(places_, places) == places) return last_score_;
  const auto k = static_cast<double>(places.size());
  const auto m = static_cast<double>(degrees_);
  if (k >= m) return last_score_ = infinity;
  double share = 1;  // 1 − R²
  if (k > 0 && total_ > 0) {
    const Index held = std::ssize(columns_.places()) + std::ssize(places);
    const bool by_columns = K_->is_direct() && problem_.may_store(std::max(map_.rows(), held), held) &&
                            (map_.has_cheap_columns() || map_.is_worth_writing_out());
    const double unexplained = by_columns ? unexplained_by_factoring() : unexplained_by_iterating(point);
    share = std::clamp(unexplained / total_, tuning::least_unexplained, 1.0);
  }
  const double g = k > 0 ? std::max((1 - share) / k / (share / (m - k)) - 1, 0.0) : 0;
  noise_ = total_ * (1 + share * g) / (1 + g) / m;
  log_g_ = std::log1p(g);
  return last_score_ = m * std::log(std::max(total_, tiny) * (1 + share * g) / (1 + g)) + log_determinant_ +
                       k * std::log1p(g) + prior;
}

}  // namespace unmix::internal
