#include <fmt/format.h>

#include "api/engine.hpp"
#include "commands.hpp"
#include "console.hpp"
#include "core/text.hpp"
#include "options.hpp"
#include "ranks.hpp"
#include "report/json.hpp"
#include "report/sweep_table.hpp"
#include "solvers/path.hpp"
#include "stopping.hpp"

namespace unmix::cli {
namespace {

using namespace internal;

/// "A,B,C", or "FIRST:LAST:COUNT" in a constant ratio.
std::vector<double> weights_in(const std::string& text, const std::string& name) {
  const std::vector<std::string> range = split(text, ':');
  if (range.size() == 1) return parse_reals(text, name);
  if (range.size() == 3) {
    const double first = parse_real(range[0], name);
    const double last = parse_real(range[1], name);
    const Index count = parse_integer(range[2], "the count in " + name);
    if (first > 0 && last > 0 && count >= 1 && count <= 100000) return log_spaced(first, last, count);
  }
  throw InputError(fmt::format("{} is '{}', but must be a list A,B,C or a range FIRST:LAST:COUNT of weights above 0",
                               name, excerpt(text)));
}

struct SweepCommand {
  InputOptions inputs;
  std::string truth;
  std::string out;
  bool solutions = false;
  Grid grid;
  ModelOptions model;
  SolverOptions solver;
  ReportOptions report;

  int run() {
    const bool reports = cluster().rank == 0;
    const std::optional<OutputFile> file = out.empty() || !reports ? std::nullopt : std::optional(table_file(out));
    if (reports && solutions && (!file || file->extension() == ".csv"))
      throw InputError("--solutions needs --out with a .npz or .mat file");
    if (reports) report.prepare();
    if (file) inputs.tables.outputs = {file->path()};
    std::optional<AllOrNothing> reading(std::in_place, solver.options.time_limit, "reading the inputs");
    const Inputs read = inputs.read("sweep", model, solver.folds);
    if (!truth.empty())
      grid.truth = in_order_of(read.columns, read.v_columns,
                               read_result(truth, inputs.tables.expecting(read.columns.size)), truth)
                       .u;
    Options options = solver.checked(read.fold_labels);
    options.time_limit = std::max(options.time_limit - reading->seconds(), tiny);
    reading.reset();
    grid.keep_solutions = solutions;
    const Sweep result = [&] {
      ProgressLine line(report.quiet || solver.verbose);
      grid.progress = [&](Index done, Index total) { return line.show_bar(done, total), true; };
      return shared_sweep(read.T, read.y, read.model, grid, options, cluster(), report.wants_page());
    }();
    if (!reports) return exit_done;
    const auto write = [&] {
      write_table(*file, sweep_table(result), solutions ? sweep_solutions(result) : NamedValues());
    };
    if (file) report.save(file->path(), write);
    report.write_page([&] { return html_report(result, read.labels); });
    report.print([&] { return text_report(result, !file); }, [&] { return json_report(result, read.labels); });
    return exit_status(result.status);
  }
};

}  // namespace

Action sweep_command(Command& command) {
  const auto state = std::make_shared<SweepCommand>();
  state->model.declare(command, false);
  command.group("The grid");
  for (const auto& [name, values] : {std::pair{"--alpha", &state->grid.alphas}, {"--beta", &state->grid.betas}}) {
    command.option(name, "A,B,C|FIRST:LAST:COUNT", "A list, or a range in a constant ratio (scaled to the problem)",
                   [name = name, values = values](const std::string& text) { *values = weights_in(text, name); });
  }
  command.option("--truth", "FILE", "The true u, to measure AE and SD against", state->truth);
  state->solver.declare(command, false);
  state->report.declare(command, true);
  command.option("--out", "FILE", "Write the rows to a .csv, .npz or .mat file", state->out);
  command.flag("--solutions", state->solutions, "Write each row's u and v too");
  state->inputs.declare(command);
  return [state] { return state->run(); };
}

}  // namespace unmix::cli
