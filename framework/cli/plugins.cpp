#include <fmt/format.h>
#include <fmt/ranges.h>

#include "commands.hpp"
#include "options.hpp"
#include "report/json.hpp"
#include "report/text.hpp"

namespace unmix::cli {
namespace {

struct Plugins {
  std::string name;
  PluginOptions plugins;
  ReportOptions report;

  int run() const {
    const Registry registry = plugins.registry();
    std::vector<PluginInfo> shown;
    std::vector<std::string_view> names;
    for (const std::vector<PluginInfo>* list : {&registry.plugins(), &registry.losses()}) {
      for (const PluginInfo& plugin : *list) {
        names.emplace_back(plugin.table->name);
        if (name.empty() || name == plugin.table->name) shown.push_back(plugin);
      }
    }
    if (shown.empty())
      throw InputError(fmt::format("there is no plugin named '{}'; there are {}", name, fmt::join(names, ", ")));
    report.print([&] { return internal::text_report(shown); },
                 [&] { return internal::json_report(shown, registry.rejected()); });
    return exit_done;
  }
};

}  // namespace

Action plugins_command(Command& command) {
  const auto state = std::make_shared<Plugins>();
  command.argument("NAME", state->name, "Show this one alone", false);
  state->plugins.declare(command);
  state->report.declare(command);
  return [state] { return state->run(); };
}

}  // namespace unmix::cli
