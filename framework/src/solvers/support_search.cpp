#include "solvers/support_search.hpp"

#include "problem/lifted.hpp"
#include "solvers/driver.hpp"
#include "swaps/swaps.hpp"

namespace unmix::internal {

namespace tuning {
constexpr Index search_iterations = 100;  ///< on a proposed support, which need only be ranked
constexpr int swap_rounds = 5;            ///< each lets in what the last has uncovered; two or three find all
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
      applies_(!problem_.u.convex() && !problem_.eliminates_v() && problem_.v && problem_.v->terms().empty() &&
               problem_.u.terms().empty() && problem_.v->convex() && !problem_.has_two_sparse_parts()),
      has_swaps_(task.swaps && Swaps::serve(problem_)),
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
  SupportSearch method(
      {.context = context_, .problem = model, .workspace = of_model, .tol = tuning::ranking_tol, .swaps = has_swaps_});
  Driver(context_, model, of_model, tuning::search_iterations).run(method, proposal, tuning::ranking_tol);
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

/// Returns whether it did any work on the point.
bool SupportSearch::try_swaps(Point& point) {
  const SharedCovariance K = affordable_covariance(context_, problem_, workspace_);
  Swaps swaps(context_, problem_, K, point);
  if (!swaps.are_alike()) return false;
  problem_.evaluate(context_, point);
  settle(point);
  for (int round = 0; round < tuning::swap_rounds; ++round) {
    Point proposal = point;
    if (!swaps.improve(proposal, swaps.penalty_cost())) break;
    if (K) proposal.v = workspace_.best_v(context_, problem_, proposal.u);
    problem_.evaluate(context_, proposal);
    if (!(proposal.objective < infinity)) break;
    settle(proposal);
    if (!(proposal.objective < point.objective - problem_.objective_noise(point))) break;
    point = std::move(proposal);
  }
  policy_.restart();
  return true;
}

void SupportSearch::step(Point& point) {
  searched_last_ = is_searching();
  if (!searched_last_) {
    policy_.step(point);
    if (!policy_.is_exploring() && std::exchange(wants_swaps_, false)) searched_last_ = try_swaps(point);
    return;
  }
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
