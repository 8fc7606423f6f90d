#include "certify/local_model.hpp"

#include "certify/claims.hpp"

namespace unmix::internal {
namespace {

Vector imbalance_by_threshold(const Context& context, const Part& part, const Vector& x, const View& z, double step,
                              Vector& next) {
  part.threshold(context, x + step * z, step, next);
  return (next - x) / step;
}

void model_separable(const Part& part, const View& z, double spare, bool release, LocalModel& model) {
  const Groups& groups = part.groups();
  const std::vector<Slopes> slopes = part.half_slopes(model.at);
  Vector direction = Vector::Ones(1);  // in which the slopes are given
  for (Index j = 0; j < groups.count(); ++j) {
    const double size = groups.norm(model.at, j);
    if (!groups.are_scalar()) {
      direction = size > 0 ? groups.of(model.at, j) : Vector(groups.of(z, j));
      direction /= std::max(direction.norm(), tiny);
    }
    const auto [left, right, second] = slopes[j];
    const double force = std::inner_product(direction.begin(), direction.end(), z.data() + groups.first(j), 0.0);
    // At a concave kink, where left > right, no force is balanced.
    const double balanced = left <= right ? std::clamp(force, left, right) : force > (left + right) / 2 ? right : left;
    const bool firm = left < right && std::min(force - left, right - force) > spare;
    const bool kink = right - left > tuning::tie_tolerance * std::min(std::abs(left), std::abs(right));
    model.borderline = model.borderline || (kink && !firm);
    model.along[j] = firm || (kink && !release) ? infinity : second;
    if (groups.size(j) > 1) model.across[j] = size == 0 ? model.along[j] : balanced / size;
    for (Index i = 0, place = groups.first(j); !part.convex() && i < groups.size(j); ++i, ++place)
      model.imbalance[place] = z[place] - balanced * direction[i];
  }
}

/// Groups under the maximum move freely. Those at it grow together, and also turn.
void model_ties(const Context& context, const Part& part, const View& z, double spare, bool release,
                LocalModel& model) {
  const Groups& groups = part.groups();
  model.along.setConstant(part.epsilon());
  if (!groups.are_scalar()) model.across.setConstant(part.epsilon());
  if (model.at.isZero(0)) {
    Vector pushed;
    const double step = part.map().checking_step(context);
    const double push =
        z.isZero(0) ? 1 : 1 + tuning::negligible + spare * static_cast<double>(groups.count()) / z.lpNorm<1>();
    part.threshold(context, push * step * z, step, pushed);
    model.borderline = !pushed.isZero(0);
    if (model.borderline && release) return;
    model.along.setConstant(infinity);
    model.across.setConstant(infinity);
    return;
  }
  const std::vector<std::uint8_t> tied = part.ties(model.at);
  model.together.setZero(z.size());
  double level = 0;
  for (Index j = 0; j < groups.count(); ++j) {
    if (tied[j] == 0) continue;
    const auto x = groups.of(model.at, j);
    if (level == 0) level = x.norm();
    if (!(std::abs(x.norm() - level) < tuning::claim_slack * level))
      blame("ties", part.penalty().name(), "it marks entries whose magnitudes differ");
    const double multiplier = x.dot(groups.of(z, j)) / x.norm() - part.epsilon() * x.norm();
    model.borderline = model.borderline || multiplier <= spare;
    if (multiplier <= spare && release) continue;
    model.along[j] = infinity;
    model.across[j] += std::max(multiplier, 0.0) / x.norm();
    groups.of(model.together, j) = x / x.norm();
  }
  model.together.normalize();
}

}  // namespace

LocalModel local_model(const Context& context, const Part& part, const Vector& x, const View& z, double spare,
                       bool release) {
  const double step = part.map().checking_step(context);
  LocalModel model{x, Vector(x.size())};
  if (part.convex()) {
    model.imbalance = imbalance_by_threshold(context, part, x, z, step, model.at);
  } else if (!part.has_derivatives()) {
    // A full step may jump away from a stationary point; a short one does not.
    Vector next;
    model.imbalance = imbalance_by_threshold(context, part, x, z, step, next);
    const Vector by_short_step = imbalance_by_threshold(context, part, x, z, step * tuning::short_step, next);
    if (by_short_step.norm() < model.imbalance.norm()) model.imbalance = by_short_step;
  }
  model.known = part.has_derivatives() || (part.has_ties() && part.convex());
  if (!model.known) return model;
  model.along.resize(part.groups().count());
  model.across.setConstant(part.groups().count(), infinity);
  part.has_derivatives() ? model_separable(part, z, spare, release, model)
                         : model_ties(context, part, z, spare, release, model);
  return model;
}

}  // namespace unmix::internal
