#include "commands.hpp"
#include "io/read.hpp"
#include "options.hpp"
#include "report/json.hpp"
#include "report/text.hpp"

namespace unmix::cli {
namespace {

using namespace internal;

struct Verify {
  std::string map;
  std::string data;
  std::string solution;
  std::string out;
  std::optional<Index> fbi;
  Index seed = 1;
  ModelOptions model;
  PluginOptions plugins;
  ReportOptions report;
  VerifyOptions options;
  SurveyOptions survey_options;

  int survey(Index size) {
    if (!data.empty()) throw InputError("--fbi examines an operator alone, so it takes no DATA or SOLUTION");
    survey_options.seed = seed;
    survey_options.threads = options.threads;
    const FbiSurvey result = survey_fbi(open_operator(plugins.registry(), map), size, survey_options);
    report.print([&] { return text_report(result); }, [&] { return json_report(result); });
    return result.answer == FbiSurvey::Answer::refuted ? exit_fell_short : exit_done;
  }

  int run() {
    if (fbi) return survey(*fbi);
    if (solution.empty()) throw InputError("verify needs OPERATOR DATA SOLUTION, or OPERATOR --fbi K");
    const std::optional<OutputFile> file = out.empty() ? std::nullopt : std::optional(result_file(out));
    const SavedResult saved = read_result(solution, ModelOptions::setting_names());
    if (saved.u.size() == 0) throw InputError(solution + " holds an empty u");
    model.complete(saved.settings);
    const Registry registry = plugins.registry();
    const Verification result =
        verify(open_operator(registry, map), read_array(data), saved.u, saved.v, model.model(registry), options);
    if (file && result.lower_objective) write_result(*file, {result.lower_u, result.lower_v, model.settings(result)});
    report.print([&] { return text_report(result, saved.u, model.description()); },
                 [&] { return json_report(result); });
    const Verdict verdict = result.certificate.verdict;
    return verdict == Verdict::global_minimum || verdict == Verdict::local_minimum ? exit_done : exit_fell_short;
  }
};

}  // namespace

Action verify_command(Command& command) {
  const auto state = std::make_shared<Verify>();
  command.argument("OPERATOR", state->map, "T: a matrix file or a SPEC");
  command.argument("DATA", state->data, "y", false);
  command.argument("SOLUTION", state->solution, "A file with u and v. A saved result also supplies the model", false);
  command.option("--tol", "TOL", "On the relative duality gap, or else the unbalanced force (1e-6)",
                 state->options.tol);
  command.option("--threads", "N", "The most threads (every core)", state->options.threads);
  state->model.declare(command);
  command.group("An operator alone");
  command.option("--fbi", "K", "Is every set of K columns independent?", state->fbi);
  command.option("--trials", "N", "The most sets to sample, where there are too many to try (1000)",
                 state->survey_options.trials);
  command.option("--seed", "N", "Picks the sets (1)", state->seed);
  state->plugins.declare(command);
  state->report.declare(command);
  command.option("--out", "FILE", "At a saddle, write the lower point here", state->out);
  return [state] { return state->run(); };
}

}  // namespace unmix::cli
