#include <fmt/format.h>

#include "commands.hpp"
#include "model/setup.hpp"
#include "options.hpp"
#include "report/json.hpp"
#include "report/text.hpp"
#include "study/synthetic.hpp"

namespace unmix::cli {
namespace {

using namespace internal;

std::string side_by_side(const Vector& truth, const Array& found) {
  const std::vector<double> u = found.flattened();
  std::string text = fmt::format("  {:>5}  {:>9}  {:>9}\n", "index", "true u", "recovered");
  for (Index j = 0; j < truth.size(); ++j) {
    if (truth[j] == 0 && u[j] == 0) continue;
    text += fmt::format("  {:>5}  {:>9.4f}  {:>9.4f}{}\n", j, truth[j], u[j],
                        u[j] == 0       ? "  missed"
                        : truth[j] == 0 ? "  false"
                                        : "");
  }
  return text;
}

struct Demo {
  Index seed = 1;
  ReportOptions report;

  int run() {
    report.prepare();
    const Recipe recipe;
    const Synthetic problem = make_synthetic(Context(), recipe, seed);
    const Solution solution = solve(problem.T, problem.y, {});
    const Labels labels{
        .title = "unmix demo", .penalties = "p = 0.5, q = 2", .command = command_line(), .data = problem.y};
    report.write_page([&] { return html_report(solution, labels, domain_array(*plugin_map(problem.T), problem.u)); });
    const auto as_text = [&] {
      return fmt::format("y = T(u + v) for a random {}x{} T, {} spikes in u, and a dense v of norm {}.\n\n{}\n{}",
                         recipe.rows, recipe.cols, recipe.spikes, recipe.noise, side_by_side(problem.u, solution.u),
                         text_report(solution, labels));
    };
    report.print(as_text, [&] { return json_report(solution, labels); });
    return exit_status(solution.status);
  }
};

}  // namespace

Action demo_command(Command& command) {
  const auto state = std::make_shared<Demo>();
  command.option("--seed", "N", "Picks the problem (1)", state->seed);
  state->report.declare(command, true);
  return [state] { return state->run(); };
}

}  // namespace unmix::cli
