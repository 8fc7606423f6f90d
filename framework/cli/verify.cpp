#include "api/engine.hpp"
#include "certify/fbi.hpp"
#include "commands.hpp"
#include "model/setup.hpp"
#include "operators/combined.hpp"
#include "options.hpp"
#include "report/json.hpp"
#include "report/text.hpp"
#include "stopping.hpp"

namespace unmix::cli {
namespace {

using namespace internal;

struct Verify {
  InputOptions inputs;
  std::string solution;
  std::string out;
  std::optional<Index> fbi;
  Index seed = 1;
  double time_limit = infinity;
  ModelOptions model;
  ReportOptions report;
  VerifyOptions options;
  SurveyOptions survey_options;

  int survey(Index size) {
    if (!inputs.data.empty()) throw InputError("--fbi examines an operator alone, so it takes no DATA or SOLUTION");
    survey_options.seed = seed;
    survey_options.threads = options.threads;
    std::optional<AllOrNothing> work(std::in_place, time_limit, "examining the columns");
    const Predictors read = inputs.predictors();
    SharedMap A = plugin_map(read.T);
    if (!model.basis_of_u().empty())
      A = in_basis(Context(options.threads), A,
                   checked_basis(*A, inputs.sources().open_basis(model.basis_of_u(), read)));
    const FbiSurvey result = survey_columns(*A, size, survey_options);
    work.reset();
    report.print([&] { return text_report(result); }, [&] { return json_report(result); });
    return result.answer == FbiSurvey::Answer::refuted ? exit_fell_short : exit_done;
  }

  /// The columns of a saved result may each have their own weights.
  Verification examine(const Inputs& read, const SavedResult& saved) const {
    const Index count = std::max(saved.weights[0].size(), saved.weights[1].size());
    if (count == 0) return verify(read.T, read.y, saved.u, saved.v, read.model, options);
    std::vector<Model> models(count, read.model);
    for (const int k : {0, 1}) {
      const std::vector<double> weights = saved.weights.at(k).flattened();
      for (std::size_t column = 0; column < weights.size(); ++column) {
        std::optional<double>& weight = k == 0 ? models[column].alpha : models[column].beta;
        weight = weight.value_or(weights[column]);
      }
    }
    return verify_columns(Context(options.threads), read.T, read.y, saved.u, saved.v, models, options.tol);
  }

  int run() {
    if (fbi) return survey(*fbi);
    if (solution.empty()) throw InputError("verify needs OPERATOR DATA SOLUTION, or OPERATOR --fbi K");
    const std::optional<ResultFile> file = out.empty() ? std::nullopt : std::optional(ResultFile(out));
    if (file) inputs.tables.outputs = {file->path()};
    std::optional<AllOrNothing> work(std::in_place, time_limit, "verifying");
    SavedResult saved = read_result(solution, inputs.replaceable(), ModelOptions::setting_names());
    if (saved.u_penalized.size() > 0) std::tie(saved.u, saved.v) = std::tie(saved.u_penalized, saved.v_penalized);
    if (saved.u.size() == 0) throw InputError(solution + " holds an empty u");
    model.complete(saved.settings, Source(solution).file);
    if (!saved.settings.empty())
      std::tie(inputs.tables.table.only, inputs.v_names) = std::tie(saved.names, saved.v_names);
    const Inputs read = inputs.read("verify", model);
    saved = in_order_of(read.columns, read.v_columns, std::move(saved), solution);
    for (const int k : {0, 1}) {
      if (!saved.signal_names[k].empty() && !read.signal_names[k].empty() &&
          saved.signal_names[k] != read.signal_names[k])
        warn_of(
            {"the columns are not in the order that the result was found with, and a basis goes by position unless its "
             "rows are named"});
    }
    const Verification result = examine(read, saved);
    work.reset();
    if (file && result.lower_objective)
      file->write({.u = result.lower_u,
                   .v = result.lower_v,
                   .settings = model.settings(result),
                   .names = read.labels.names,
                   .v_names = read.v_columns.value_or(Axis()).ids.keys});
    report.print([&] { return text_report(result, saved.u, read.labels); },
                 [&] { return json_report(result, read.labels); });
    const Verdict verdict = result.certificate.verdict;
    return verdict == Verdict::global_minimum || verdict == Verdict::local_minimum ? exit_done : exit_fell_short;
  }
};

}  // namespace

Action verify_command(Command& command) {
  const auto state = std::make_shared<Verify>();
  state->inputs.declare(command, "DATA", "y", false);
  command.group("Options");
  command.argument("SOLUTION", state->solution, "A file with u and v. A saved result also supplies the model", false);
  command.option("--tol", "TOL", "On the relative duality gap, or else the unbalanced force (1e-6)",
                 state->options.tol);
  command.option("--threads", "N", "The most threads (every core)", state->options.threads);
  declare_time_limit(command, state->time_limit);
  state->model.declare(command);
  command.group("An operator alone");
  command.option("--fbi", "K", "Is every set of K columns independent?", state->fbi);
  command.option("--trials", "N", "The most sets to sample, where there are too many to try (1000)",
                 state->survey_options.trials);
  command.option("--seed", "N", "Picks the sets (1)", state->seed);
  state->report.declare(command);
  command.option("--out", "FILE", "At a saddle, write the lower point here", state->out);
  return [state] { return state->run(); };
}

}  // namespace unmix::cli
