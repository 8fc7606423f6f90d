#include "problem/quadratic_form.hpp"

#include "core/random.hpp"

namespace unmix::internal {

namespace tuning {
constexpr double form_tolerance =
    1e-11;  ///< of conjugate gradients that eliminate a form, which a working set builds on
constexpr double form_test_scale = 1e9;  ///< each way; a penalty that bends beyond it is quadratic on any data
}  // namespace tuning

namespace {

Input as_input(const Vector& x) { return {x.data(), static_cast<std::size_t>(x.size())}; }

Vector thresholded(const Context& context, const Penalty& penalty, const Vector& x, double weight) {
  context.poll();
  Vector t(x.size());
  penalty.threshold(as_input(x), weight, Output(t.data(), t.size()));
  return t;
}

}  // namespace

bool is_quadratic_form(const Context& context, const Penalty& penalty, Index entries) {
  if (penalty.separable() || !penalty.instance().summands.empty() ||
      penalty.instance().capability<void>(UNMIX_QUADRATIC) != nullptr)
    return false;
  Random random(1);
  const Vector a = random.normal(entries);
  const double value = penalty.value(as_input(a));
  if (!(value > 0 && value < infinity)) return false;
  for (const double scale : {-1 / tuning::form_test_scale, tuning::form_test_scale}) {
    if (!(std::abs(penalty.value(as_input(scale * a)) / square(scale) - value) <= tuning::negligible * value))
      return false;
  }
  const Vector b = random.normal(entries);
  const double weight = static_cast<double>(entries) / value;
  const Vector sum = thresholded(context, penalty, a, weight) + thresholded(context, penalty, b, weight);
  return (thresholded(context, penalty, a + b, weight) - sum).norm() <= tuning::negligible * a.norm();
}

FormCovariance::FormCovariance(const Context& context, Part part) : part_(std::move(part)) {
  const LinearMap& B = part_.map();
  Vector passed;
  Vector image;
  part_.threshold(context, Random(1).normal(B.cols()), B.step(context), passed);
  B.apply(context, passed, image);
  const double gain = image.squaredNorm() / passed.squaredNorm();
  gain_ = gain > 0 && gain < infinity ? gain : 1 / B.step(context);
}

/// Conjugate gradients on (BᵀB + H)x = Bᵀr, where h(x) = xᵀHx. The threshold gives (gain·I + H)⁻¹ to precondition them,
/// so one step does where BᵀB is a multiple of I. H itself is never needed: H·threshold(g) = gain·(g − threshold(g)).
Vector FormCovariance::fit(const Context& context, Vector& r, bool* is_exact) const {
  const LinearMap& B = part_.map();
  Vector x = Vector::Zero(B.cols());
  Vector resisted = x;  // Hx
  Vector direction = x;
  Vector bent = x;  // H·direction
  Vector gradient;
  Vector smoothed;
  Vector image;
  double goal = 0;
  double previous = infinity;
  const Part part = part_;  // whose scratch is this thread's own
  Index steps = 0;
  for (; steps < tuning::solve_steps; ++steps) {
    B.adjoint(context, r, gradient);
    gradient -= resisted;
    if (steps == 0) goal = square(tuning::form_tolerance) * gradient.squaredNorm();
    if (gradient.squaredNorm() <= goal) break;
    part.threshold(context, gradient, 1 / gain_, smoothed);
    const double energy = gradient.dot(smoothed);
    if (!(energy > goal)) break;
    const double kept = energy / std::exchange(previous, energy);
    direction = smoothed + kept * direction;
    bent = gain_ * (gradient - smoothed) + kept * bent;
    B.apply(context, direction, image);
    const double length = energy / (image.squaredNorm() + direction.dot(bent));
    if (!(length > 0 && length < infinity)) break;
    x += length * direction;
    resisted += length * bent;
    r -= length * image;
  }
  if (is_exact != nullptr) *is_exact = steps < tuning::solve_steps;
  return x;
}

bool FormCovariance::solve(const Context& context, Block columns) const {
  bool is_exact = true;
  for (Index k = 0; k < columns.cols() && is_exact; ++k) {
    Vector r = columns.col(k);
    fit(context, r, &is_exact);
    columns.col(k) = r;
  }
  return is_exact;
}

}  // namespace unmix::internal
