#include "checks/local_model.hpp"

#include "checks/claims.hpp"

namespace unmix::internal {
namespace {

/// The force on an entry, in the direction in which its slopes are given.
double force_along(const double* x, const double* z, Index width) {
  if (width == 1) return z[0];
  return is_zero(x, 2) ? magnitude(z, 2) : (x[0] * z[0] + x[1] * z[1]) / magnitude(x, 2);
}

Vector imbalance_by_threshold(const Term& term, const Vector& x, const Vector& z, double step, Vector& next) {
  term.threshold(x + step * z, step, next);
  return (next - x) / step;
}

void model_separable(const Term& term, const Vector& z, double spare, bool release, LocalModel& model) {
  const Index width = term.width();
  const std::vector<Slopes> slopes = term.half_slopes(model.at);
  for (Index j = 0; j < term.entries(); ++j) {
    const double* x = &model.at[j * width];
    const auto [left, right, second] = slopes[j];
    const double force = force_along(x, &z[j * width], width);
    // At a concave kink, where left > right, no force is balanced.
    const double balanced = left <= right ? std::clamp(force, left, right) : force > (left + right) / 2 ? right : left;
    const bool firm = left < right && std::min(force - left, right - force) > spare;
    const bool kink = right - left > 1e-12 * std::min(std::abs(left), std::abs(right));
    model.borderline = model.borderline || (kink && !firm);
    model.along[j] = firm || (kink && !release) ? infinity : second;
    if (width == 2) model.across[j] = is_zero(x, 2) ? model.along[j] : balanced / magnitude(x, 2);
    if (term.convex()) continue;
    for (Index part = 0; part < width; ++part) {
      const double* pointing = is_zero(x, width) ? &z[j * width] : x;
      const double share = width == 1 ? 1 : is_zero(pointing, 2) ? 0 : pointing[part] / magnitude(pointing, 2);
      model.imbalance[j * width + part] = z[j * width + part] - balanced * share;
    }
  }
}

/// Entries under the maximum move freely. Those at it grow together, and complex ones also turn.
void model_ties(const Term& term, const Vector& z, double step, double spare, bool release, LocalModel& model) {
  const Index width = term.width();
  model.along.setConstant(term.epsilon());
  model.across.setConstant(term.epsilon());
  if (model.at.isZero(0)) {
    Vector pushed;
    const double push = z.isZero(0) ? 1 : 1 + 1e-9 + spare * static_cast<double>(term.entries()) / z.lpNorm<1>();
    term.threshold(push * step * z, step, pushed);
    model.borderline = !pushed.isZero(0);
    if (model.borderline && release) return;
    model.along.setConstant(infinity);
    model.across.setConstant(infinity);
    return;
  }
  const std::vector<std::uint8_t> tied = term.ties(model.at, 1e-12);
  model.together.setZero(z.size());
  double level = 0;
  for (Index j = 0; j < term.entries(); ++j) {
    if (tied[j] == 0) continue;
    const auto x = model.at.segment(j * width, width);
    if (level == 0) level = x.norm();
    if (!(std::abs(x.norm() - level) < claim_slack * level))
      blame("ties", term.penalty().name(), "it marks entries whose magnitudes differ");
    const double multiplier = x.dot(z.segment(j * width, width)) / x.norm() - term.epsilon() * x.norm();
    model.borderline = model.borderline || multiplier <= spare;
    if (multiplier <= spare && release) continue;
    model.along[j] = infinity;
    if (width == 2) model.across[j] += std::max(multiplier, 0.0) / x.norm();
    model.together.segment(j * width, width) = x / x.norm();
  }
  model.together.normalize();
}

}  // namespace

LocalModel local_model(const Term& term, const Vector& x, const Vector& z, double step, double spare, bool release) {
  LocalModel model{x, Vector(x.size())};
  if (term.convex()) {
    model.imbalance = imbalance_by_threshold(term, x, z, step, model.at);
  } else if (!term.has_derivatives()) {
    // A full step may jump away from a stationary point; a short one does not.
    Vector next;
    model.imbalance = imbalance_by_threshold(term, x, z, step, next);
    const Vector by_short_step = imbalance_by_threshold(term, x, z, step * 1e-4, next);
    if (by_short_step.norm() < model.imbalance.norm()) model.imbalance = by_short_step;
  }
  model.known = term.has_derivatives() || (term.has_ties() && term.convex());
  if (!model.known) return model;
  model.along.resize(term.entries());
  model.across.resize(term.width() == 2 ? term.entries() : 0);
  if (term.has_derivatives()) {
    model_separable(term, z, spare, release, model);
  } else {
    model_ties(term, z, step, spare, release, model);
  }
  return model;
}

}  // namespace unmix::internal
