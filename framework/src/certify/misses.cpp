#include "certify/misses.hpp"

#include "linalg/krylov.hpp"

namespace unmix::internal {

namespace tuning {
constexpr double absorbing_shift = 1e-3;  ///< of ‖A‖²; θ would move too far for what A sees less well
constexpr Index absorbing_steps = 10;     ///< of conjugate gradients, which take up what A sees best first
}  // namespace tuning

namespace {

Vector absorbing_move(const Context& context, const LinearMap& map, const Vector& missed) {
  const double shift = tuning::absorbing_shift / map.checking_step(context);
  Vector image;
  Vector move;
  Vector pulled;
  map.apply(context, missed, image);
  const auto multiply = [&](const Vector& in, Vector& out) { map.fused(context, in, pulled, out), out += shift * in; };
  if (map.offers().shifted) {
    map.shifted_solve(context, shift, image, move);
  } else {
    conjugate_gradients(multiply, nullptr, image, move, tuning::passing_tol, tuning::absorbing_steps);
  }
  return move;
}

}  // namespace

void cancel_directly(const Context& context, const Problem& problem, DualResidual& residual,
                     std::span<TermDuals> parts) {
  if (!residual.has_form()) {
    const Part& first = parts[0].part();
    if (parts.size() == 1 && problem.variance() && first.has_iterative_threshold())
      residual.theta -= absorbing_move(context, first.map(), parts[0].miss(residual.z));
    residual.balance_null_spaces();
  }
  for (TermDuals& duals : parts) duals.cancel_miss(residual.z);
}

/// For multipliers λ on the parts, θ falls by the sum of their images, and the forces of the terms rise by a multiple
/// of DᵀDλ. Each λ and each miss is taken in the units of y, where the parts can be compared.
void cancel_by_least_squares(const Context& context, DualResidual& residual, std::span<TermDuals> parts, double goal) {
  residual.balance_null_spaces();
  Index size = 0;
  for (const TermDuals& duals : parts) size += duals.part().map().cols();
  const auto for_parts = [&](auto& whole, const auto& body) {
    for (Index first = 0; TermDuals & duals : parts) {
      const LinearMap& map = duals.part().map();
      body(duals, map, whole.segment(first, map.cols()), duals.part().scale(context));
      first += map.cols();
    }
  };
  Vector image;
  Vector own;
  const auto find_image = [&](const Vector& multipliers, bool is_taken) {
    image.setZero(residual.theta.size());
    for_parts(multipliers, [&](TermDuals&, const LinearMap& map, auto share, double scale) {
      map.apply(context, scale * share, own), image += own;
    });
    residual.restrict(image, is_taken);
  };
  const auto multiply = [&](const Vector& in, Vector& out) {
    find_image(in, false);
    for_parts(out = in, [&](TermDuals& duals, const LinearMap& map, auto share, double scale) {
      map.adjoint(context, image, own);
      share = scale * own + duals.spread(tuning::absorbing_shift * share, false);
    });
  };
  Vector misses(size);
  for_parts(misses, [&](TermDuals& duals, const LinearMap&, auto share, double scale) {
    share = scale * duals.miss(residual.z);
  });
  if (!(misses.norm() > goal)) return;
  Vector multipliers;
  conjugate_gradients(multiply, nullptr, misses, multipliers, std::max(goal / misses.norm(), tuning::noise_level),
                      tuning::solve_steps);
  find_image(multipliers, true);
  for_parts(multipliers, [&](TermDuals& duals, const LinearMap&, auto share, double scale) {
    duals.spread(tuning::absorbing_shift / scale * share, true);
  });
}

}  // namespace unmix::internal
