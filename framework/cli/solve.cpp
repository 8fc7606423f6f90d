#include <fmt/format.h>

#include "commands.hpp"
#include "console.hpp"
#include "io/read.hpp"
#include "options.hpp"
#include "report/json.hpp"
#include "report/text.hpp"

namespace unmix::cli {
namespace {

using namespace internal;

struct Solve {
  std::string map;
  std::string data;
  std::string start;
  std::string out;
  ModelOptions model;
  PluginOptions plugins;
  SolverOptions solver;
  ReportOptions report;

  Solution compute() const {
    const Registry registry = plugins.registry();
    const Model penalties = model.model(registry);
    const Operator T = open_operator(registry, map);
    const Array y = read_array(data);
    Options options = solver.checked();
    if (!start.empty()) {
      const SavedResult saved = read_result(start);
      options.start_u = saved.u;
      options.start_v = saved.v;
    }
    ProgressLine line(report.quiet);
    options.callback = [&](const Progress& now) {
      if (line.due()) {
        line.show(fmt::format("iteration {}: J = {:.8g}, error {:.1e}, support {}, {:.0f} s", now.iteration,
                              now.objective, now.error, now.support_size, now.seconds));
      }
      return true;
    };
    options.interrupt = catch_interrupts();
    return solve(T, y, penalties, options);
  }

  int run() const {
    const std::optional<OutputFile> file = out.empty() ? std::nullopt : std::optional(result_file(out));
    const Solution solution = compute();
    if (file) {
      Settings settings = model.settings(solution);
      settings.insert({{"objective", solution.objective},
                       {"status", std::string(to_string(solution.status))},
                       {"verdict", std::string(to_string(solution.certificate.verdict))}});
      write_result(*file, {solution.u, solution.v, settings});
    }
    report.print([&] { return text_report(solution, model.description()); }, [&] { return json_report(solution); });
    if (solution.status == Status::converged) return exit_done;
    if (report.json || report.quiet) complain(solution.message);
    return solution.status == Status::interrupted ? exit_interrupted : exit_fell_short;
  }
};

}  // namespace

Action solve_command(Command& command) {
  const auto state = std::make_shared<Solve>();
  command.argument("OPERATOR", state->map, "T: a matrix file, or a SPEC such as gaussian:rows=40,cols=100");
  command.argument("DATA", state->data, "y: FILE or FILE:VARIABLE");
  state->model.declare(command);
  state->plugins.declare(command);
  state->solver.declare(command);
  command.group("Solver");
  command.option("--start", "FILE", "Start from the u and v in this file", state->start);
  state->report.declare(command);
  command.option("--out", "FILE", "Write u and v to a .npz or .csv file", state->out);
  return [state] { return state->run(); };
}

}  // namespace unmix::cli
