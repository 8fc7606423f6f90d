/// Makes every change at every mutation point of the textbook plugins, and counts how many the harness catches.
///
///     mutation_test LIBRARY [SEED [PLUGIN]]
///
/// It prints each survivor, and fails if they are over 2% of those that change a result.
#include <dlfcn.h>
#include <fmt/format.h>
#include <unmix/harness.hpp>

#include "../textbook/mutation_points.hpp"
#include "harness/isolation.hpp"
#include "transcript.hpp"

namespace {

using namespace mutation;
using unmix::internal::Isolated;

struct Tally {
  int made = 0;
  int changed = 0;
  int caught = 0;
  int caught_unchanged = 0;
};

/// In a child process, since a mutant may crash. Returns what changed, or nothing.
std::string compare(const unmix::Registry& registry, const unmix_plugin& plugin, const std::vector<Answer>& original) {
  const Isolated child = unmix::internal::run_isolated(
      unmix::internal::Context(),
      [&](const unmix::internal::Channel& channel) {
        if (const char* function = first_change(original, transcript(registry, plugin))) channel.send({function});
      },
      60);
  if (child.ending != Isolated::Ending::finished) return "a crash";
  return child.messages.empty() ? "" : child.messages[0][0];
}

Tally run(const std::string& library, std::uint64_t seed, const std::string& only) {
  unmix::Registry registry;
  registry.load(library);
  std::vector<unmix::PluginInfo> plugins = registry.plugins();
  plugins.insert(plugins.end(), registry.losses().begin(), registry.losses().end());
  std::erase_if(plugins,
                [&](const unmix::PluginInfo& info) { return !std::filesystem::equivalent(info.library, library); });
  // Children inherit the library, and the switch with it.
  auto& active = *static_cast<Switch*>(dlsym(dlopen(library.c_str(), RTLD_NOW), "mutation_switch"));
  Tally tally;
  for (const unmix::PluginInfo& info : plugins) {
    const unmix_plugin& plugin = *info.table;
    if (!only.empty() && only != plugin.name) continue;
    std::map<int, Point> points;
    active = {.reached = &points};
    const std::vector<Answer> original = transcript(registry, plugin);
    for (const auto& [id, point] : points) {
      const std::vector<const char*> changes = changes_of(point.kind);
      for (int change = 0; change < std::ssize(changes); ++change) {
        active = {id, change};
        const std::string changed = compare(registry, plugin, original);
        const auto reports = unmix::check(plugin.name, {.seed = seed, .time_limit = 60, .plugins = {library}});
        const bool caught = !std::ranges::all_of(reports, &unmix::CheckReport::passed);
        ++tally.made;
        tally.changed += changed.empty() ? 0 : 1;
        (changed.empty() ? tally.caught_unchanged : tally.caught) += caught ? 1 : 0;
        if (caught || changed.empty()) continue;
        fmt::print("survives: {}, line {}, `{}` {}, which changes {}\n", plugin.name, point.line, point.text,
                   changes[change], changed);
      }
    }
  }
  return tally;
}

}  // namespace

int main(int count, char** words) try {
  const std::vector<std::string> given(words, words + count);
  const Tally tally =
      run(std::filesystem::absolute(given.at(1)), count > 2 ? std::stoull(given[2]) : 1, count > 3 ? given[3] : "");
  fmt::print("{} mutants; {} change a result, and {} of those are caught. {} of the others are caught too.\n",
             tally.made, tally.changed, tally.caught, tally.caught_unchanged);
  return tally.changed > 0 && 100 * tally.caught >= 98 * tally.changed ? 0 : 1;
} catch (const std::exception& error) {
  std::fputs(error.what(), stderr);
  return 2;
}
