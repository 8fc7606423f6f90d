#include "api/columns.hpp"
#include "api/engine.hpp"
#include "api/transfers.hpp"
#include "core/arrays.hpp"
#include "posterior/alternatives.hpp"
#include "posterior/support_posterior.hpp"
#include "select/held_out.hpp"
#include "solvers/minimise.hpp"

namespace unmix {
namespace internal {
namespace {

/// The certificate stays that of the penalised point.
void refit(const Context& context, const Formulation& formulation, const Problem& problem, Point& point,
           const Options& options, Solution& solution) {
  solution.u_penalized = formulation.u_of(point);
  solution.v_penalized = formulation.v_of(point);
  const Problem restricted = formulation.restricted(problem, point);
  const Options plain{.tol = options.tol, .max_iter = options.max_iter, .time_limit = options.time_limit};
  const Summary summary = minimise(context, restricted, *make_method(context, restricted, plain), point, plain);
  problem.add_up(context, point);
  describe(problem, point, solution);
  if (solution.status != Status::converged || summary.status == Status::converged) return;
  solution.status = summary.status;
  solution.message = "the refit " + summary.message;
}

Solution solve_posed(const Context& context, const Formulation& formulation, const Options& options) {
  const Model& model = formulation.model();
  check_selection(options.selection, formulation);
  Point point = formulation.point_from(options.start_u, options.start_v);
  std::optional<Chosen> chosen;
  if (lacks_weights(model)) chosen = choose_weights(context, formulation, options.selection);
  if (chosen && options.start_u.size() == 0) point = std::move(chosen->start);
  const Problem& problem = chosen ? chosen->problem : formulation.problem();
  if (!problem.v) point.v.setZero();
  if (model.nonnegative) point.u = point.u.cwiseMax(0);

  Solution solution{minimise(context, problem, *make_method(context, problem, options), point, options)};
  if (chosen) solution.choice = std::move(chosen->choice);
  if (solution.status == Status::converged) {
    const double work = static_cast<double>(context.work().products) * problem.A().work() + context.work().gram;
    solution.alternatives = find_alternatives(context.unlimited().fork(), problem, point, formulation.degrees(), work);
  }
  if (model.refit) refit(context, formulation, problem, point, options, solution);
  solution.products = context.work().products;
  solution.route = context.take_route();
  formulation.deliver(context.unlimited(), point, solution);
  solution.left_out = formulation.missing();
  formulation.name_columns(solution.certificate.fbi);
  solution.seconds = context.seconds();
  return solution;
}

/// The prior treats all the entries alike, so it needs them in the user's units, which those of p = 1 always are.
Solution solve_with_posterior(const Context& context, const Operator& T, const Array& y, const Model& model,
                              const Options& options) {
  if (column_count(y, T.layout().rows) > 1)
    throw InputError("probabilities cannot go with several columns of y; pick one, as FILE:NAME");
  const Formulation formulation(context.unlimited(), T, y, model);
  require_posterior(formulation);
  Solution solution = solve_posed(context, formulation, options);
  if (solution.status == Status::diverged) return solution;
  std::optional<Formulation> unscaled;
  if (!formulation.problem().nearly_free.empty()) {
    Model convex = model;
    convex.p = 1;
    convex.u_penalty.reset();
    unscaled.emplace(context.unlimited(), T, y, convex);
  }
  std::optional<Stopped> stop;
  solution.posterior =
      sample_posterior(context.fork(), unscaled ? *unscaled : formulation, solution.u, options.selection.seed, stop);
  if (stop && solution.status == Status::converged) {
    solution.status = stop->interrupted ? Status::interrupted : Status::time_limit;
    solution.message = "stopped before the probabilities were done";
  }
  solution.seconds = context.seconds();
  return solution;
}

/// ℓ1 shrinks the many middling coefficients of a picture, where a smaller p keeps or drops each, and does worse.
/// Beside a penalty such as total variation, no step of u lets v follow, so a smaller p sticks in poor local minima.
/// The first column decides for all.
bool takes_l1(const Context& context, const Operator& T, const Array& y, const Model& model,
              const Selection& selection) {
  const bool may_apply = model.basis || model.u_basis || (model.v_penalty && !model.v_penalty->separable());
  if (!selection.may_choose_p || model.u_penalty || model.alpha || !may_apply) return false;
  const Formulation formulation(context, T, columns_of(y, separate_columns(T, y, model))[0], model);
  return !formulation.problem().has_form_on_v() && goes_by_held_out_search(context, formulation, selection);
}

void note_l1(Summary& summary) {
  std::ranges::for_each(summary.columns, note_l1);
  if (!summary.choice) return;
  summary.choice->p = 1;
  summary.choice->explanation += " No p was given, and p = 1 suits such a problem.";
}

Solution solve_columns(const Context& context, const Operator& T, const Array& y, const Model& model,
                       const Options& options, const Cluster& cluster) {
  const Index count = separate_columns(T, y, model);
  for (const Array* start : {&options.start_u, &options.start_v}) require_columns(*start, count, "the start");
  const std::vector<Array> start_u = columns_of(options.start_u, count);
  const std::vector<Array> start_v = columns_of(options.start_v, count);
  std::vector<Solution> columns(count);
  std::mutex reporting;
  bool goes_on = true;
  for_each_column(context, T, y, model, options.selection, cluster,
                  [&](const Context& own, const Formulation& posed, Index k) {
                    Options for_column = options;
                    for_column.start_u = start_u[k];
                    for_column.start_v = start_v[k];
                    if (options.callback) {
                      for_column.callback = [&](const Progress& now) {
                        const std::lock_guard lock(reporting);
                        return goes_on = goes_on && options.callback(now);
                      };
                    }
                    columns[k] = solve_posed(own, posed, for_column);
                  });
  int no_flags = 0;
  collect(cluster, columns, no_flags);
  if (cluster.rank > 0) return {};
  Solution whole = summed_up(columns);
  whole.seconds = context.seconds();
  return whole;
}

}  // namespace

Solution solve_in(const Context& context, const Operator& T, const Array& y, const Model& model, const Options& options,
                  const Cluster& cluster) {
  check_options(options);
  const bool is_l1 = takes_l1(context.unlimited().fork(), T, y, model, options.selection);
  Model posed = model;
  if (is_l1) posed.p = 1;
  Solution solution = options.probabilities ? solve_with_posterior(context, T, y, posed, options)
                      : separate_columns(T, y, model) > 1
                          ? solve_columns(context, T, y, posed, options, cluster)
                          : solve_posed(context, Formulation(context.unlimited(), T, y, posed), options);
  if (is_l1) note_l1(solution);
  return solution;
}

}  // namespace internal

Solution solve(const Operator& T, const Array& y, const Model& model, const Options& options) {
  return internal::solve_in(internal::Context(options), T, y, model, options);
}

}  // namespace unmix
