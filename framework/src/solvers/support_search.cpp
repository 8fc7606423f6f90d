#include "solvers/support_search.hpp"

#include "problem/lifted.hpp"
#include "solvers/driver.hpp"

namespace unmix::internal {

namespace tuning {
constexpr Index search_iterations = 100;  ///< on a proposed support, which need only be ranked
constexpr int support_proposals = 6;      ///< later ones seldom lower J
}  // namespace tuning

namespace {

/// About v₀ with force z₀, hᵥ(v) is taken as b‖v − v₀ + z₀/b‖² and a constant, where b is the secant's curvature.
Problem quadratic_model(const Context& context, const Problem& problem, const Part& v, const Point& point,
                        Vector& offset) {
  const double b = v.of(point.z).dot(point.v) / point.v.squaredNorm();
  offset = point.v;
  std::optional<Part> model;
  if (b > 0 && b < infinity) {
    offset -= v.of(point.z) / b;
    model = v.with_penalty(squared_norm_penalty(), b);
  }
  Vector image;
  problem.B().apply(context, offset, image);
  return {problem.y - image, problem.u, model};
}

}  // namespace

SupportSearch::SupportSearch(const Task& task, std::span<const Algorithm* const> table)
    : NamedSolver(task),
      applies_(!problem_.u.convex() && !problem_.eliminates_v() && problem_.v && problem_.v->analysis() == nullptr &&
               problem_.v->convex() && !problem_.has_two_sparse_parts()),
      policy_({context_, problem_, workspace_, tol_, !applies_, task.is_certified}, table) {}

void SupportSearch::settle(Point& point) {
  policy_.restart();
  Driver(context_, problem_, workspace_, tuning::search_iterations).run(policy_, point, tuning::ranking_tol);
}

bool SupportSearch::improve(Point& point, bool from_zero) {
  if (!problem_.v) return false;
  Vector offset;
  const Problem model = quadratic_model(context_, problem_, *problem_.v, point, offset);
  Point proposal = model.origin();
  if (!from_zero) proposal.u = point.u;
  if (!from_zero && model.v) proposal.v = point.v - offset;
  model.evaluate(context_, proposal);
  Workspace of_model;
  Policy policy({context_, model, of_model, tuning::ranking_tol});
  Driver(context_, model, of_model, tuning::search_iterations).run(policy, proposal, tuning::ranking_tol);
  if (problem_.u.groups().support_difference(proposal.u, point.u) == 0) return false;

  // The model knows of no bound on v, and the shortest of steps brings v back inside one.
  if (model.v) offset += proposal.v;
  problem_.v->threshold(context_, offset, problem_.B().step(context_), proposal.v);
  problem_.evaluate(context_, proposal);
  settle(proposal);
  policy_.restart();
  if (!(proposal.objective < point.objective)) return false;
  point = std::move(proposal);
  return true;
}

void SupportSearch::step(Point& point) {
  searched_last_ = is_searching();
  if (!searched_last_) return policy_.step(point);
  if (searched_weight_ != problem_.u.weight()) {
    const bool cold = point.u.isZero(0) && point.v.isZero(0);
    settle(point);
    if (cold) improve(point, true);
    searched_weight_ = problem_.u.weight();
    proposals_left_ = tuning::support_proposals;
  } else {
    proposals_left_ = improve(point, false) ? proposals_left_ - 1 : 0;
  }
}

}  // namespace unmix::internal
