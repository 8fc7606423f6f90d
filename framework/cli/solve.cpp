#include <fmt/format.h>

#include "api/columns.hpp"
#include "api/engine.hpp"
#include "commands.hpp"
#include "console.hpp"
#include "core/arrays.hpp"
#include "core/text.hpp"
#include "options.hpp"
#include "ranks.hpp"
#include "report/json.hpp"
#include "stopping.hpp"

namespace unmix::cli {
namespace {

using namespace internal;

Shape signal_shape(const Operator& map, const std::optional<Operator>& basis) {
  return basis ? basis->layout().range_shape : map.layout().domain_shape;
}

void keep_weights_by_column(const Solution& solution, SavedResult& saved) {
  const std::array names{"alpha", "beta"};
  for (const int k : {0, 1}) {
    if (!std::isnan(k == 0 ? solution.alpha : solution.beta.value_or(0))) continue;
    std::vector<double> weights;
    for (const Summary& column : solution.columns) weights.push_back(k == 0 ? column.alpha : column.beta.value_or(0));
    saved.weights.at(k) = Array(weights, {std::ssize(weights)});
    saved.settings.erase(names.at(k));
  }
}

constexpr auto unfinished_search = "unfinished_search";

/// The last solve then takes no step.
bool was_stopped_in_search(const Summary& summary) {
  return (summary.choice && was_stopped(summary) && summary.iterations == 0) ||
         std::ranges::any_of(summary.columns, was_stopped_in_search);
}

struct Solve {
  InputOptions inputs;
  std::string start;
  std::vector<std::string> outputs;
  bool refit = false;
  ModelOptions model;
  SolverOptions solver;
  ReportOptions report;
  double seconds_spent = 0;  // on reading the inputs, which count towards the time limit

  /// With nothing said of the weights and no other penalty, a saved result supplies the model.
  void resume() {
    const Selection& selection = solver.options.selection;
    const Source source(start);
    if (model.alpha || model.beta || selection.rule || selection.noise || selection.support_size || source.name) return;
    const std::string extension = lower_case(source.file.extension());
    if (extension != ".npz" && extension != ".mat") return;
    Names names = ModelOptions::setting_names();
    names.emplace_back(unfinished_search);
    const SavedResult earlier = read_result(start, inputs.replaceable(), names);
    const Settings& settings = earlier.settings;
    ModelOptions saved;
    ModelOptions completed = model;
    saved.complete(settings, source.file);
    completed.complete(settings, source.file);
    if (!saved.alpha || (!saved.beta && saved.v_penalty != "none") || completed.description() != saved.description())
      return;
    model = completed;
    refit = refit || earlier.u_penalized.size() > 0;
    if (settings.contains(unfinished_search)) {
      complain(fmt::format("{} was stopped while its weights were being chosen, so they are chosen anew", start));
      model.alpha.reset();
      model.beta.reset();
      return start.clear();
    }
    if (!report.quiet)
      complain(fmt::format("going on with the model and weights in {}; --select chooses them anew", start));
  }

  Solution compute(const Inputs& read) const {
    const SavedResult saved = start.empty()
                                  ? SavedResult()
                                  : in_order_of(read.columns, read.v_columns,
                                                read_result(start, inputs.replaceable(read.columns.size)), start);
    Options options = solver.checked(read.fold_labels);
    options.selection.may_choose_p = !model.p;
    options.start_u = saved.u_penalized.size() > 0 ? saved.u_penalized : saved.u;
    options.start_v = saved.u_penalized.size() > 0 ? saved.v_penalized : saved.v;
    Heartbeat heartbeat(report.quiet || solver.verbose);
    if (!solver.verbose)
      options.log = [&](const std::string& line) { heartbeat.set(line.substr(line.find(": ") + 2)); };
    options.callback = [&](const Progress& now) {
      heartbeat.set(fmt::format("iteration {}: J = {:.8g}, error {:.1e}, support {}", now.iteration, now.objective,
                                now.error, now.support_size));
      return true;
    };
    return solve_in(Context(options).after(seconds_spent), read.T, read.y, read.model, options, cluster());
  }

  SavedResult to_save(const Solution& solution, const Inputs& read) const {
    SavedResult saved{solution.u,
                      solution.v,
                      model.settings(solution),
                      solution.u_signal,
                      solution.v_signal,
                      solution.u_penalized,
                      solution.v_penalized,
                      {},
                      read.labels.names,
                      read.v_columns.value_or(Axis()).ids.keys,
                      {{"u_fit", solution.u_fit}, {"v_fit", solution.v_fit}, {"residual", solution.residual}},
                      read.signal_names};
    saved.settings.insert({{"objective", solution.objective},
                           {"status", std::string(to_string(solution.status))},
                           {"verdict", std::string(to_string(solution.certificate.verdict))}});
    if (was_stopped_in_search(solution)) saved.settings[unfinished_search] = 1.0;
    saved.columns = column_count(read.y, read.T.layout().rows);
    saved.intercept = solution.intercepts;
    keep_weights_by_column(solution, saved);
    saved.covariates = solution.covariates;
    saved.covariate_names = read.labels.covariates;
    saved.variants = read.variants;
    saved.baselines = read.baselines;
    saved.missing_codes = read.missing_codes;
    saved.classes = class_names(solution, read.labels);
    if (const std::optional<Posterior>& posterior = solution.posterior) {
      std::tie(saved.probability, saved.mean_u, saved.mean_v, saved.mean_covariates) =
          std::tie(posterior->probability, posterior->mean_u, posterior->mean_v, posterior->mean_covariates);
      if (posterior->mean_intercept) saved.mean_intercept = Array({*posterior->mean_intercept}, {});
    }
    if (const auto& constant = solution.intercept) {
      saved.intercept =
          constant->imag() != 0 ? Array({constant->real(), constant->imag()}, {}, true) : Array({constant->real()}, {});
    }
    return saved;
  }

  Inputs read_inputs() {
    const AllOrNothing reading(solver.options.time_limit, "reading the inputs");
    if (!start.empty()) resume();
    Inputs read = inputs.read("solve", model, solver.folds);
    read.model.refit = refit;
    if (separate_columns(read.T, read.y, read.model) > 1) share_columns();
    seconds_spent = reading.seconds();
    return read;
  }

  /// A look at the data alone spares the memory for T.
  bool has_one_column() const {
    try {
      const Shape shape = shape_of_data(inputs.data, inputs.tables);
      return shape.size() < 2 || shape.back() == 1;
    } catch (const InputError&) {
      return false;  // T may tell how to read it
    }
  }

  int help_with_columns() {
    if (has_one_column()) return exit_done;
    if (const Inputs read = read_inputs(); cluster().size > 1) compute(read);
    return exit_done;
  }

  int run() {
    if (only_helps()) return help_with_columns();
    std::vector<ResultFile> files(outputs.begin(), outputs.end());
    // The numbers are saved before any picture is made.
    std::stable_partition(files.begin(), files.end(), std::not_fn(&ResultFile::is_picture));
    report.prepare();
    for (const ResultFile& file : files) inputs.tables.outputs.push_back(file.path());
    Inputs read = read_inputs();
    if (solver.options.selection.rule && read.model.alpha && (read.model.beta || read.model.one_penalty))
      complain("--select has no effect, since every weight is given");
    const Shape of_u = signal_shape(read.T, read.model.u_basis);
    std::array shapes{of_u, signal_shape(read.model.v_operator.value_or(read.T), read.model.v_basis),
                      read.model.v_operator ? read.T.layout().range_shape : of_u};
    for (Shape& shape : shapes) {
      if (column_count(read.y, read.T.layout().rows) > 1) shape.push_back(read.y.shape().back());
    }
    for (const ResultFile& file : files) file.require_fit(shapes[0], shapes[1], shapes[2]);
    const Solution solution = compute(read);
    const std::optional<Choice>& choice = solution.columns.empty() ? solution.choice : solution.columns[0].choice;
    if (choice && choice->p) {
      model.p = choice->p;
      read.labels.penalties = model.description();
    }
    for (const ResultFile& file : files) report.save(file.path(), [&] { file.write(to_save(solution, read)); });
    report.write_page([&] { return html_report(solution, read.labels); });
    report.print([&] { return text_report(solution, read.labels); },
                 [&] { return json_report(solution, read.labels); });
    if (solution.status != Status::converged && (report.json || report.quiet)) complain(solution.message);
    return exit_status(solution.status);
  }
};

}  // namespace

Action solve_command(Command& command) {
  const auto state = std::make_shared<Solve>();
  state->model.declare(command);
  command.flag("--refit", state->refit, "Solve again on the support of u, with no penalty there");
  command.flag("--probabilities", state->solver.options.probabilities,
               "Also say how likely each entry of u is to be non-zero");
  state->solver.declare(command, true);
  command.group("Solver");
  command.option("--start", "FILE", "Start from the u and v in this file", state->start);
  state->report.declare(command, true);
  command.option(
      "--out", "FILE", "Write to .npz, .mat or .csv, or to .png, .fits or .tif",
      [state](const std::string& name) { state->outputs.push_back(name); }, true);
  state->inputs.declare(command);
  return [state] { return state->run(); };
}

}  // namespace unmix::cli
