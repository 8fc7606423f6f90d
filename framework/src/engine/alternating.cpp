#include "engine/alternating.hpp"

#include <fmt/format.h>

namespace unmix::internal {

void Alternating::step(Point& point) {
  steps_on(problem_.u_term, point.u, inner_u_, point);
  if (problem_.v_term) steps_on(*problem_.v_term, point.v, inner_v_, point);
}

void Alternating::steps_on(const Term& term, Vector& x, Index count, Point& point) {
  const Forward& T = problem_.T();
  double value = term.value(x);
  for (Index taken = 0; taken < count;) {
    const double step = forced_step_ ? *forced_step_ : T.step();
    surrogate_.take(term, x, value, point.z, step);
    if (surrogate_.moved == 0) return;  // and so would every later step
    move_ = surrogate_.next - x;
    T.apply(move_, image_);
    check_adjoint(T, point.theta, point.z, move_, image_);

    // J falls by at least ‖Δ‖²/s − ‖TΔ‖². If that could be negative, the estimate of ‖T‖ was low.
    if (step * image_.squaredNorm() > surrogate_.moved * (1 + 1e-9) && surrogate_.moved > 1e-290) {
      T.raise_norm(image_.norm() / move_.norm());
      if (!forced_step_) continue;
      require_safe_step(T, step);
    }
    x.swap(surrogate_.next);
    value = surrogate_.value;
    point.theta -= image_;
    T.adjoint(point.theta, point.z);
    ++taken;
  }
}

void require_safe_step(const Forward& T, double step) {
  if (step * square(T.norm()) <= 1 + 1e-9) return;
  throw InputError(
      fmt::format("the step is {}, but the largest allowed is 1/|T|^2 = {:.6g}", step, 1 / square(T.norm())));
}

}  // namespace unmix::internal
