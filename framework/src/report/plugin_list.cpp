/// The text of `unmix plugins`.
#include <fmt/format.h>

#include "core/instance.hpp"
#include "host/arguments.hpp"
#include "host/bundled.hpp"
#include "host/packages.hpp"
#include "report/text.hpp"

namespace unmix::internal {

std::string text_report(const std::vector<PluginInfo>& plugins) {
  const bool is_one = std::string_view(plugins.front().table->name) == plugins.back().table->name;
  std::string text;
  for (const auto& [kind, heading] :
       {std::pair{"penalty", "Penalties\n"}, {"operator", "Operators\n"}, {"loss", "Losses\n"}}) {
    std::string section;
    for (const auto& [table, library] : plugins) {
      if (detail::kind_of(*table) != kind) continue;
      section += fmt::format("  {:<12} {}\n", table->name, table->help != nullptr ? table->help : "");
      for (const unmix_parameter* parameter : std::span(table->parameters, table->parameter_count)) {
        const std::string initial = default_value(*parameter);
        const bool required = (parameter->flags & UNMIX_REQUIRED) != 0;
        section += fmt::format("    {:<10} {} ({}; {})\n", parameter->name,
                               parameter->help != nullptr ? parameter->help : "", allowed_values(*parameter),
                               required          ? "required"
                               : initial.empty() ? "optional"
                                                 : "default " + initial);
      }
      if (const Package* package = package_of(library)) {
        section += fmt::format("    from the package {}, in {}\n", package->name, library.string());
      } else if (is_one || !is_bundled(library)) {
        section += fmt::format("    from {}\n", library.string());
      }
    }
    if (!section.empty()) text += heading + section;
  }
  return is_one ? text : text + fmt::format("All that name no origin are bundled, in {}\n", bundled_folder().string());
}

}  // namespace unmix::internal
