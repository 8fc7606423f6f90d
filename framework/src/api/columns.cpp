#include "api/columns.hpp"

#include <fmt/format.h>

#include <map>

#include "core/arrays.hpp"
#include "operators/lockstep.hpp"
#include "solvers/path.hpp"

namespace unmix::internal {

Index separate_columns(const Operator& T, const Array& y, const Model& model) {
  return model.joint ? 1 : column_count(y, T.layout().rows);
}

void for_each_column(const Context& context, const Operator& T, const Array& y, const Model& model,
                     const Selection& selection, const Cluster& cluster,
                     const std::function<void(const Context&, const Planned&, Index)>& task) {
  const std::vector<Array> columns = columns_of(y, separate_columns(T, y, model));
  std::map<Indices, Indices> by_missing;
  for (Index k = 0; k < std::ssize(columns); ++k) {
    if (missing_entries(columns[k]).size() == static_cast<std::size_t>(columns[k].size()))
      throw InputError(fmt::format("column {} of y holds NaN in every entry, so nothing is measured", k + 1));
    by_missing[missing_entries(columns[k])].push_back(k);
  }
  const Planned first = with_plan(context, {context, T, columns[0], model}, selection);
  Selection with_that_p = selection;
  with_that_p.may_choose_p = false;
  // A loss weighs the rows of each column differently, so the columns have nothing to share.
  if (first.formulation.data_term() != nullptr) {
    const auto alone = [&](const Context& fork, Index k) {
      if (cluster.owner(k) != cluster.rank) return;
      Planned column = with_plan(fork, {fork, T, columns[k], first.formulation.model()}, with_that_p);
      column.plan.takes_l1 = first.plan.takes_l1;
      task(fork, column, k);
    };
    if (const auto stop = for_each_path(context, first.formulation.problem().T().layout(), std::ssize(columns), alone))
      throw Stopped(*stop);
    return;
  }
  for (const auto& [missing, members] : by_missing) {
    Indices own;
    std::ranges::copy_if(members, std::back_inserter(own), [&](Index k) { return cluster.owner(k) == cluster.rank; });
    if (own.empty()) continue;
    Formulation shared =
        members[0] == 0 ? first.formulation : Formulation(context, T, columns[own[0]], first.formulation.model());
    // Folds have operators of their own, which take much memory and gain nothing from waiting.
    const SharedMap dense =
        first.plan.rule == Rule::cv ? nullptr : shared.prepare_for_columns(context.with_grace(), std::ssize(members));
    Workspace workspace;
    const auto run = [&](const Context& fork, Index k, const SharedMap& stand_in) {
      fork.with_grace().poll();
      Planned column = with_plan(fork, shared.with_data(columns[own[k]], stand_in), with_that_p);
      column.plan.takes_l1 = first.plan.takes_l1;
      column.workspace = workspace;
      task(fork, column, own[k]);
    };
    const Problem& problem = shared.problem();
    prepare_for_paths(context.with_grace(), problem);
    if (model.beta && problem.variance() && workspace.covariance_work(problem) < infinity)
      workspace.covariance(context.with_grace(), problem);
    if (!dense) {
      const auto alone = [&](const Context& fork, Index k) { run(fork, k, nullptr); };
      if (const auto stop = for_each_path(context, problem.T().layout(), std::ssize(own), alone)) throw Stopped(*stop);
      continue;
    }
    std::vector<Context> forks;
    for (std::size_t k = 0; k < own.size(); ++k) forks.push_back(context.fork().on_one_thread());
    run_in_lockstep(context, dense, std::ssize(own), [&](Index k, const SharedMap& lane) { run(forks[k], k, lane); });
    for (const Context& fork : forks) context.join(fork);
  }
}

Evaluation summed_up(const std::vector<Evaluation>& columns) {
  const auto worst = std::ranges::max_element(columns, {}, [](const Evaluation& e) { return e.certificate.verdict; });
  const Verdict verdict = worst->certificate.verdict;
  const auto as_bad = std::ranges::count(columns, verdict, [](const Evaluation& e) { return e.certificate.verdict; });
  Evaluation whole{.alpha = worst->alpha, .beta = worst->beta, .certificate = {verdict, {}, 0}};
  whole.certificate.explanation =
      fmt::format("That is the weakest verdict, which {} of the {} columns have. On column {}: {}", as_bad,
                  columns.size(), worst - columns.begin() + 1, worst->certificate.explanation);
  std::optional<double>& gap = whole.certificate.duality_gap;
  for (Index k = 0; const Evaluation& column : columns) {
    whole.objective += column.objective;
    whole.residual_norm = std::hypot(whole.residual_norm, column.residual_norm);
    whole.support_size += column.support_size;
    if (column.alpha != whole.alpha) whole.alpha = std::nan("");
    if (column.beta != whole.beta) whole.beta = std::nan("");
    gap = gap && column.certificate.duality_gap ? std::optional(*gap + *column.certificate.duality_gap) : std::nullopt;
    for (const Index row : column.left_out) whole.left_out.push_back(row * std::ssize(columns) + k);
    ++k;
  }
  std::ranges::sort(whole.left_out);
  return whole;
}

Solution summed_up(const std::vector<Solution>& columns) {
  Solution whole{{summed_up(std::vector<Evaluation>(columns.begin(), columns.end())), Status::converged}};
  whole.columns.assign(columns.begin(), columns.end());
  whole.history = {whole.objective};
  const Context totals;
  std::vector<Array> intercepts;
  for (Index k = 0; const Solution& column : columns) {
    ++k;
    if (column.status > whole.status)
      std::tie(whole.status, whole.message) = std::pair(column.status, fmt::format("column {} {}", k, column.message));
    whole.iterations = std::max(whole.iterations, column.iterations);
    whole.support_settled = std::max(whole.support_settled, column.support_settled);
    whole.products += column.products;
    if (whole.warnings.empty() && !column.warnings.empty())
      whole.warnings = {fmt::format("On column {}: {}", k, column.warnings[0])};
    for (const RouteStep& step : column.route) totals.record(step);
    if (const auto& constant = column.intercept) {
      intercepts.push_back(constant->imag() != 0 ? Array({constant->real(), constant->imag()}, {}, true)
                                                 : Array({constant->real()}, {}));
    }
  }
  whole.route = totals.take_route();
  if (std::ranges::count(columns, columns[0].classes, &Solution::classes) == std::ssize(columns))
    whole.classes = columns[0].classes;
  std::vector<Array> covariates;
  covariates.reserve(columns.size());
  for (const Solution& column : columns) covariates.push_back(column.covariates);
  whole.covariates = stacked(covariates);
  if (!intercepts.empty()) whole.intercepts = stacked(intercepts);
  for (const auto member :
       {&Solution::u, &Solution::v, &Solution::u_signal, &Solution::v_signal, &Solution::u_penalized,
        &Solution::v_penalized, &Solution::u_fit, &Solution::v_fit, &Solution::residual}) {
    std::vector<Array> arrays;
    arrays.reserve(columns.size());
    for (const Solution& column : columns) arrays.push_back(column.*member);
    whole.*member = stacked(arrays);
  }
  return whole;
}

}  // namespace unmix::internal
