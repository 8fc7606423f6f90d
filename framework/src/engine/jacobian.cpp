#include "engine/jacobian.hpp"

namespace unmix::internal {
namespace {

constexpr double nudge = 1e-7;

EntrySlopes by_difference(const double* x, const double* t, const double* nudged_t, Index width) {
  if (width == 1) return {(nudged_t[0] - t[0]) / (nudge * x[0]), 0};
  const double size = magnitude(x, 2);
  return {(magnitude(nudged_t, 2) - magnitude(t, 2)) / (nudge * size), magnitude(t, 2) / size};
}

/// The rule clips the tied entries at a common level, which rises with their mean.
void add_clipping(const Term& term, const Vector& x, const Vector& t, double step, EntryMatrix& sum) {
  if (t.isZero(0)) return;
  const Index width = term.width();
  const double free = step / (1 + step * term.epsilon());
  const std::vector<std::uint8_t> tied = term.ties(t, 1e-12);
  Vector together = Vector::Zero(x.size());
  for (Index j = 0; j < term.entries(); ++j) {
    const double* entry = &x[j * width];
    if (tied[j] == 0) {
      sum.diagonal.segment(j * width, width).array() += free;
      continue;
    }
    sum.add(j, entry, 0, step * magnitude(&t[j * width], width) / magnitude(entry, width));
    together.segment(j * width, width) = x.segment(j * width, width) / magnitude(entry, width);
  }
  sum.rank_ones.emplace_back(std::sqrt(free) * together.normalized());
}

}  // namespace

EntrySlopes threshold_slopes(const Term& term, Index j, const double* x, const double* t, double step) {
  if (is_zero(x, term.width())) return {};
  const std::array<double, 2> nudged{x[0] * (1 + nudge), x[term.width() - 1] * (1 + nudge)};
  std::array<double, 2> nudged_t{};
  term.threshold_at(j, nudged.data(), step, nudged_t.data());
  return by_difference(x, t, nudged_t.data(), term.width());
}

void add_jacobian(const Term& term, const Vector& x, const Vector& t, double step, EntryMatrix& sum) {
  if (const std::optional<double> b = term.quadratic()) {
    sum.diagonal.array() += step / (1 + step * *b);
    return;
  }
  if (!term.separable()) return add_clipping(term, x, t, step, sum);
  const Index width = term.width();
  Vector nudged_t;
  term.threshold(x * (1 + nudge), step, nudged_t);
  for (Index j = 0; j < term.entries(); ++j) {
    if (is_zero(&t[j * width], width) || is_zero(&x[j * width], width)) continue;
    const EntrySlopes slopes = by_difference(&x[j * width], &t[j * width], &nudged_t[j * width], width);
    sum.add(j, &x[j * width], step * std::clamp(slopes.along, 0.0, 1.0), step * slopes.across);
  }
}

}  // namespace unmix::internal
