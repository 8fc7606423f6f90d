#include "solvers/alternating.hpp"

#include <fmt/format.h>

namespace unmix::internal {

void Alternating::step(Point& point) {
  steps_on(problem_.u, point.u, inner_u_, point);
  if (problem_.v) steps_on(*problem_.v, point.v, inner_v_, point);
}

/// Meanwhile point.z holds the force on this part alone.
void Alternating::steps_on(const Part& part, Vector& x, Index count, Point& point) {
  const LinearMap& T = part.map();
  if (!problem_.shares_operator()) T.adjoint(context_, point.theta, point.z);
  double value = part.value(context_, x);
  for (Index taken = 0; taken < count;) {
    const double step = forced_step_ ? *forced_step_ : T.step(context_);
    surrogate_.take(context_, part, x, value, point.z, step, &workspace_.dual(problem_, part));
    if (surrogate_.moved == 0) return;  // and so would every later step
    move_ = surrogate_.next - x;
    T.apply(context_, move_, image_);
    check_adjoint(context_, T, point.theta, point.z, move_, image_);

    // J falls by at least ‖Δ‖²/s − ‖TΔ‖². If that could be negative, the estimate of ‖T‖ was low.
    if (step * image_.squaredNorm() > surrogate_.moved * (1 + tuning::negligible) && surrogate_.moved > tiny) {
      T.raise_norm(context_, image_.norm() / move_.norm());
      if (!forced_step_) continue;
      require_safe_step(context_, T, step);
    }
    x.swap(surrogate_.next);
    value = surrogate_.value;
    point.theta -= image_;
    T.adjoint(context_, point.theta, point.z);
    ++taken;
  }
}

void require_safe_step(const Context& context, const LinearMap& T, double step) {
  const double longest = 1 / square(T.norm(context));
  if (step > longest * (1 + tuning::negligible))
    throw InputError(fmt::format("the step is {}, but the largest allowed is 1/|T|^2 = {:.6g}", step, longest));
}

extern const Algorithm alternating = algorithm<Alternating>("alternating");

}  // namespace unmix::internal
