#include <fmt/format.h>

#include <unmix/harness.hpp>

#include "commands.hpp"
#include "console.hpp"
#include "options.hpp"
#include "report/json.hpp"

namespace unmix::cli {
namespace {

struct Check {
  std::vector<std::string> targets;
  std::vector<std::string> losses;
  Index seed = 1;
  CheckOptions options;
  PluginOptions plugins;
  ReportOptions report;

  int run() {
    options.seed = seed;
    options.plugins.assign(plugins.paths.begin(), plugins.paths.end());
    if (targets.empty() && losses.empty()) targets = plugins.paths.empty() ? Names{""} : plugins.paths;
    std::vector<CheckReport> reports;
    for (const std::string& target : targets) std::ranges::move(check(target, options), std::back_inserter(reports));
    for (const std::string& spec : losses) {
      reports.push_back(check(plugins.registry().make_loss(spec), options));
      reports.back().plugin = spec;
    }
    const auto passed = std::ranges::count_if(reports, &CheckReport::passed);
    const auto as_text = [&] {
      std::string text;
      for (const CheckReport& each : reports) text += each.text();
      return text + fmt::format("{} of {} passed.\n", passed, reports.size());
    };
    report.print(as_text, [&] { return internal::json_report(reports); });
    return passed == std::ssize(reports) ? exit_done : exit_fell_short;
  }
};

}  // namespace

Action check_command(Command& command) {
  const auto state = std::make_shared<Check>();
  command.arguments("LIBRARY|SPEC", state->targets, "What to check (everything bundled)");
  command.option(
      "--loss", "SPEC", "A loss, even if a penalty has its name",
      [state](const std::string& spec) { state->losses.push_back(spec); }, true);
  command.option("--seed", "N", "Picks the inputs (1)", state->seed);
  command.option("--time-limit", "SECONDS", "For each check; silence for longer is a hang (10)",
                 state->options.time_limit);
  state->plugins.declare(command);
  state->report.declare(command);
  return [state] { return state->run(); };
}

}  // namespace unmix::cli
