#include "report/demo.hpp"

#include "commands.hpp"
#include "model/setup.hpp"
#include "options.hpp"
#include "report/json.hpp"

namespace unmix::cli {
namespace {

using namespace internal;

struct DemoCommand {
  Index seed = Demo::default_seed;
  ReportOptions report;

  int run() {
    report.prepare();
    Demo demo(seed);
    demo.labels.command = command_line();
    report.write_page([&] {
      return html_report(demo.solution, demo.labels, domain_array(*plugin_map(demo.problem.T), demo.problem.u));
    });
    report.print([&] { return demo.text(); }, [&] { return json_report(demo.solution, demo.labels); });
    return exit_status(demo.solution.status);
  }
};

}  // namespace

Action demo_command(Command& command) {
  const auto state = std::make_shared<DemoCommand>();
  command.option("--seed", "N", "Picks the problem (1)", state->seed);
  state->report.declare(command, true);
  return [state] { return state->run(); };
}

}  // namespace unmix::cli
