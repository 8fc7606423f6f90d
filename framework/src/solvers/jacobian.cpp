#include "solvers/jacobian.hpp"

namespace unmix::internal {
namespace {

/// From what the penalty is shown of x, of its threshold, and of the threshold of x moved outwards.
GroupSlopes by_difference(double x, double t, double nudged_t) {
  return {(nudged_t - t) / (tuning::difference_step * x), t / x};
}

/// The rule clips the tied groups at a common level, which rises with their mean.
void add_clipping(const Part& part, const Vector& x, const Vector& t, double step, BlockDiagonal& sum) {
  if (t.isZero(0)) return;
  const Groups& groups = part.groups();
  const double free = step / (1 + step * part.epsilon());
  const std::vector<std::uint8_t> tied = part.ties(t);
  Vector together = Vector::Zero(x.size());
  for (Index j = 0; j < groups.count(); ++j) {
    const double* group = &x[groups.first(j)];
    if (tied[j] == 0) {
      sum.add(j, group, free, free);
      continue;
    }
    sum.add(j, group, 0, step * groups.norm(t, j) / groups.norm(x, j));
    groups.of(together, j) = groups.of(x, j) / groups.norm(x, j);
  }
  sum.rank_ones.emplace_back(std::sqrt(free) * together.normalized());
}

}  // namespace

GroupSlopes threshold_slopes(const Part& part, Index j, Vector& x, const View& t, double step, Vector& scratch) {
  const Groups group = part.groups().only(j);
  const double shown = group.radial(x, 0);
  if (shown == 0) return {};
  x *= 1 + tuning::difference_step;
  part.threshold_at(j, x.data(), step, scratch.data());
  return by_difference(shown, group.radial(t, 0), group.radial(scratch, 0));
}

void add_jacobian(const Context& context, const Part& part, const Vector& x, const Vector& t, double step,
                  BlockDiagonal& sum) {
  if (const std::optional<double> b = part.quadratic()) {
    sum.uniform += step / (1 + step * *b);
    return;
  }
  if (!part.separable()) return add_clipping(part, x, t, step, sum);
  const Groups& groups = part.groups();
  Vector nudged_t;
  part.threshold(context, x * (1 + tuning::difference_step), step, nudged_t);
  for (const Index j : groups.support(t)) {
    if (groups.is_zero(x, j)) continue;
    const GroupSlopes slopes = by_difference(groups.radial(x, j), groups.radial(t, j), groups.radial(nudged_t, j));
    sum.add(j, &x[groups.first(j)], step * std::clamp(slopes.along, 0.0, 1.0), step * slopes.across);
  }
}

}  // namespace unmix::internal
