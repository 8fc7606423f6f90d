#include <fmt/format.h>

#include "api/columns.hpp"
#include "api/engine.hpp"
#include "api/losses.hpp"
#include "api/transfers.hpp"
#include "core/arrays.hpp"
#include "posterior/alternatives.hpp"
#include "posterior/support_posterior.hpp"
#include "select/choose.hpp"
#include "solvers/minimise.hpp"

namespace unmix {
namespace internal {
namespace {

/// The certificate stays that of the penalised point.
void refit(const Context& context, const Formulation& formulation, Chosen& solved, const Options& options,
           Solution& solution) {
  auto& [problem, point, workspace, choice, keeps_support] = solved;
  std::tie(solution.u_penalized, solution.v_penalized) = formulation.unknowns_of(point);
  const Problem restricted = formulation.terms().restricted(problem, point);
  const Options plain{.tol = options.tol, .max_iter = options.max_iter, .time_limit = options.time_limit};
  const Summary summary =
      minimise(context, restricted, workspace, *make_method(context, restricted, workspace, plain), point, plain);
  problem.add_up(context, point);
  describe(problem, point, solution);
  if (solution.status != Status::converged || summary.status == Status::converged) return;
  solution.status = summary.status;
  solution.message = "the refit " + summary.message;
}

/// The last solve and its certificate. It leaves the answer in `chosen`.
Solution finish_with_squares(const Context& context, const Formulation& formulation, Chosen& chosen,
                             const Options& options) {
  auto& [problem, point, workspace, choice, keeps_support] = chosen;
  if (!problem.v) point.v.setZero();
  problem.for_each_part(point, [](const Part& part, Vector& x) { part.box().clip(x); });
  Options watched = options;
  if (options.callback) {
    watched.callback = [&, &present = chosen.start](Progress now) {
      now.u = [&] { return formulation.unknowns_of(present).first; };
      now.v = [&] { return formulation.unknowns_of(present).second; };
      return options.callback(now);
    };
  }
  Solution solution{minimise(context, problem, workspace,
                             *make_method(context, problem, workspace, options, !keeps_support), point, watched)};

  if (solution.status == Status::converged) {
    const double work = static_cast<double>(context.work().products) * problem.A().work() + context.work().gram;
    try {
      solution.alternatives =
          find_alternatives(context.with_grace().fork(), problem, workspace, point, formulation.degrees(), work);
    } catch (const Stopped& stop) {
      solution.status = stop.status();
      solution.message = "stopped before other columns were tried in the place of each entry";
    }
  }
  if (formulation.model().refit) refit(context, formulation, chosen, options, solution);
  formulation.deliver(context.unlimited(), point, solution);
  return solution;
}

Solution finish(const Context& context, const Formulation& formulation, Chosen& chosen, const Options& options) {
  Solution solution;
  if (formulation.data_term() != nullptr) {
    ProximalNewton fit =
        start_with_loss(context, formulation, chosen.problem, {chosen.start, chosen.workspace.duals()}, options);
    fit.swaps = !chosen.keeps_support;
    solution = finish_with_loss(context, fit, options);
  } else {
    solution = finish_with_squares(context, formulation, chosen, options);
  }
  if (lacks_weights(formulation.model())) solution.choice = std::move(chosen.choice);
  if (solution.choice && was_stopped(solution) && solution.iterations == 0) {
    const std::size_t tried = solution.choice->candidates.size();
    solution.message += fmt::format(", while the weights were being chosen; {} had been tried", tried);
  }
  solution.products = context.work().products;
  solution.route = context.take_route();
  return solution;
}

/// Where both parts make one signal, a user may well take the bounds on u for bounds on that.
void warn_of_bounds(const Formulation& formulation, Solution& solution) {
  const Box& box = formulation.terms().box(0);
  if (!box.is_bounded() || !formulation.problem().v || !formulation.adds_parts()) return;
  const std::vector<double> whole = sum_of(solution.u, solution.v).flattened();
  const auto outside = std::ranges::count_if(whole, [&](double value) { return value != box.clipped(0, value); });
  if (outside == 0) return;
  const auto [least, most] = std::ranges::minmax(whole);
  solution.warnings.push_back(
      fmt::format("The bounds hold for u alone, and u + v leaves them in {} entries: it runs from {:.3g} to {:.3g}. To "
                  "bound the whole, give --v-penalty none.",
                  outside, least, most));
}

void annotate(const Context& context, const Formulation& formulation, const Point& point, Solution& solution) {
  solution.left_out = formulation.rows().missing();
  formulation.name_columns(solution.certificate.fbi);
  warn_of_bounds(formulation, solution);
  if (solution.status == Status::converged && formulation.data_term() == nullptr)
    doubt_empty_parts(formulation, point, solution);
  solution.seconds = context.seconds();
}

/// The prior treats all the entries alike, so it needs them in the user's units, which those of p = 1 always are.
void add_posterior(const Context& context, const Formulation& formulation, std::uint64_t seed, Solution& solution) {
  if (solution.status == Status::diverged) return;
  const bool is_scaled = !formulation.problem().nearly_free.empty();
  std::optional<Stopped> stop;
  try {
    solution.posterior = sample_posterior(context.fork(), is_scaled ? formulation.with_l1(context) : formulation,
                                          solution.u, seed, stop);
  } catch (const Stopped& early) {
    stop = early;
  }
  if (stop && solution.status == Status::converged) {
    solution.status = stop->status();
    solution.message = "stopped before the probabilities were done";
  }
  solution.seconds = context.seconds();
}

/// It has all the arrays that a finished run has, so that it can be saved, or stand beside other columns.
Solution stopped_in_setup(const Operator& T, const Array& y, const Model& model, const Options& options, Stopped stop) {
  Solution solution = Formulation::at_start(T, y, model, options.start_u, options.start_v);
  solution.status = stop.status();
  solution.message =
      fmt::format("{}, while the problem was being set up",
                  stop.interrupted ? "interrupted" : fmt::format("stopped after {} s", options.time_limit));
  solution.certificate.explanation = "The run stopped before it had left its start.";
  solution.history = {solution.objective};
  solution.alpha = model.alpha.value_or(1);
  if (!model.one_penalty) solution.beta = model.beta.value_or(1);
  if (lacks_weights(model))
    solution.choice = Choice{.explanation = "Nothing was tried, and the missing weights are 1."};
  if (model.refit) std::tie(solution.u_penalized, solution.v_penalized) = std::tie(solution.u, solution.v);
  return solution;
}

Solution solve_planned(const Context& context, const Planned& planned, const Options& options) {
  const auto& [formulation, plan, workspace] = planned;
  const Point start = formulation.point_from(options.start_u, options.start_v);
  Chosen chosen = lacks_weights(formulation.model()) ? choose_weights(context, formulation, plan, options.selection)
                                                     : Chosen{formulation.problem(), start, workspace};
  if (options.start_u.size() > 0) std::tie(chosen.start, chosen.keeps_support) = std::pair(start, true);
  Solution solution = finish(context, formulation, chosen, options);
  annotate(context, formulation, chosen.start, solution);
  return solution;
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
  const auto options_for = [&](Index k) {
    Options own = options;
    std::tie(own.start_u, own.start_v) = std::tie(start_u[k], start_v[k]);
    if (!options.callback) return own;
    own.callback = [&](const Progress& now) {
      const std::lock_guard lock(reporting);
      return goes_on = goes_on && options.callback(now);
    };
    return own;
  };
  try {
    for_each_column(context, T, y, model, options.selection, cluster,
                    [&](const Context& own, const Planned& column, Index k) {
                      columns[k] = solve_planned(own, column, options_for(k));
                    });
  } catch (const Stopped& stop) {
    const std::vector<Array> data = columns_of(y, count);
    for (Index k = 0; k < count; ++k) {
      if (columns[k].u.size() == 0 && cluster.owner(k) == cluster.rank)
        columns[k] = stopped_in_setup(T, data[k], model, options_for(k), stop);
    }
  }
  int no_flags = 0;
  collect(cluster, columns, no_flags);
  if (cluster.rank > 0) return {};
  Solution whole = summed_up(columns);
  whole.seconds = context.seconds();
  return whole;
}

}  // namespace

void check_options_for_loss(const Model& model, const Options& options) {
  const Loss* loss = other_loss(model);
  const auto refuse_if = [&](bool is_given, const char* name) {
    if (loss != nullptr && is_given)
      throw InputError(fmt::format("{} cannot go with the loss {}, only with squares", name, loss->name()));
  };
  refuse_if(options.probabilities, "--probabilities");
  refuse_if(options.method == Method::alternating, "--method alternating");
  refuse_if(options.step.has_value(), "--step");
  refuse_if(options.selection.noise || options.selection.rule == Rule::discrepancy, "--noise and its rule discrepancy");
}

Solution solve_in(const Context& context, const Operator& T, const Array& y, const Model& model, const Options& options,
                  const Cluster& cluster) {
  check_options(options);
  check_options_for_loss(model, options);
  if (options.probabilities && column_count(y, T.layout().rows) > 1)
    throw InputError("probabilities cannot go with several columns of y; pick one, as FILE:NAME");
  if (separate_columns(T, y, model) > 1) return solve_columns(context, T, y, model, options, cluster);
  std::optional<Planned> planned;
  try {
    Formulation posed(context, T, y, model);
    if (options.probabilities) require_posterior(posed);
    planned.emplace(with_plan(context, std::move(posed), options.selection));
  } catch (const Stopped& stop) {
    Solution solution = stopped_in_setup(T, y, model, options, stop);
    solution.seconds = context.seconds();
    return solution;
  }
  Solution solution = solve_planned(context, *planned, options);
  if (options.probabilities) add_posterior(context, planned->formulation, options.selection.seed, solution);
  return solution;
}

}  // namespace internal

Solution solve(const Operator& T, const Array& y, const Model& model, const Options& options) {
  return internal::solve_in(internal::Context(options), T, y, model, options);
}

}  // namespace unmix
