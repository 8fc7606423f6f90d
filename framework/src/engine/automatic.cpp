#include "engine/automatic.hpp"

#include "engine/driver.hpp"

namespace unmix::internal {
namespace {

struct Quadratic {
  static constexpr bool convex = true;
  static double value(double t) { return t * t; }
  static double threshold(double x, double weight) { return x / (1 + weight); }
  static double quadratic() { return 1; }
};

/// Enough to tell two minima apart by their J.
constexpr double search_tol = 1e-3;
constexpr Index search_iterations = 100;

/// About v₀ with force z₀, hᵥ(v) is taken as b‖v − v₀ + z₀/b‖² and a constant, where b is the secant's stiffness.
Problem stand_in(const Problem& problem, const Point& point, Vector& offset) {
  const double b = point.z.dot(point.v) / point.v.squaredNorm();
  const Forward& T = problem.T();
  offset = point.v;
  std::optional<Term> v_term;
  if (b > 0 && b < infinity) {
    offset -= point.z / b;
    v_term.emplace(Penalty::from(Quadratic()), b, 0, T.entries(), T.width());
  }
  Vector image;
  T.apply(offset, image);
  return {problem.shared_T(), problem.y - image, problem.u_term, v_term};
}

}  // namespace

Automatic::Automatic(const Problem& problem, double tol)
    : problem_(problem),
      wants_search_(!problem.u_term.convex() && !problem.compliance() && problem.v_term && problem.v_term->convex()),
      relay_(problem, tol, !wants_search_) {}

void Automatic::settle(Point& point) {
  relay_.restart();
  Driver(problem_, search_iterations, false).run(relay_, point, search_tol);
}

bool Automatic::improve(Point& point, bool from_zero) {
  Vector offset;
  const Problem model = stand_in(problem_, point, offset);
  Point proposal = model.origin();
  if (!from_zero) proposal = {point.u, point.v - offset, {}, {}};
  model.evaluate(proposal);
  Relay relay(model, search_tol, true);
  Driver(model, search_iterations, false).run(relay, proposal, search_tol);
  const Index width = problem_.T().width();
  if (support_of(proposal.u, width) == support_of(point.u, width)) return false;

  // The stand-in knows of no bound on v, and the shortest of steps brings v back inside one.
  if (problem_.v_term) problem_.v_term->threshold(proposal.v + offset, problem_.T().step(), proposal.v);
  problem_.evaluate(proposal);
  settle(proposal);
  relay_.restart();
  if (!(proposal.objective < point.objective)) return false;
  point = std::move(proposal);
  return true;
}

void Automatic::step(Point& point) {
  if (!searching()) return relay_.step(point);
  if (searched_weight_ != problem_.u_term.weight()) {
    const bool cold = point.u.isZero(0) && point.v.isZero(0);
    settle(point);
    if (cold) improve(point, true);
    searched_weight_ = problem_.u_term.weight();
    proposals_left_ = 6;
  } else {
    proposals_left_ = improve(point, false) ? proposals_left_ - 1 : 0;
  }
}

}  // namespace unmix::internal
