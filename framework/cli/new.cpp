#include <fmt/format.h>

#include "commands.hpp"
#include "console.hpp"
#include "core/text.hpp"
#include "host/bundled.hpp"
#include "host/library.hpp"

#include "io/output_file.hpp"

namespace unmix::cli {
namespace {

using namespace internal;

constexpr std::array<std::string_view, 3> kinds{"penalty", "operator", "loss"};
constexpr std::array templates{
#include "templates.inc"
};

constexpr auto project_file = R"(cmake_minimum_required(VERSION 3.21)
project({name} LANGUAGES CXX)

find_package(unmix REQUIRED HINTS "{package}")
enable_testing()
unmix_add_plugin(plugin {name}.cpp)
set_target_properties(plugin PROPERTIES OUTPUT_NAME {name})
if(SKBUILD)  # under pip
  install(TARGETS plugin DESTINATION {module})
endif()
)";

// It does not require unmix, since pip would fetch whatever bears that name in an index.
constexpr auto package_file = R"([build-system]
requires = ["scikit-build-core>=0.10"]
build-backend = "scikit_build_core.build"

[project]
name = "unmix-{name}-plugin"
version = "0.1.0"
description = "The {kind} {name}, for unmix"

# unmix loads every .so file in the folder of this Python package.
[project.entry-points."unmix.plugins"]
{name} = "{module}"

[tool.scikit-build]
wheel.py-api = "py3"  # one wheel serves every version of Python
sdist.exclude = ["build"]
)";

constexpr auto instructions = R"(Edit {name}.cpp. In its folder, build it, check it and solve with it:

    cmake -S . -B build && cmake --build build
    unmix check build/{name}.so
    unmix apply {map} x.csv --out y.npy{plugin_for_map}
    unmix solve {map} y.npy --alpha 0.05 --beta 0.5 --plugin build/{name}.so{use}

If you installed unmix with pip, `pip install .` there lets it find {name} by name, with no --plugin.
)";

/// "my_rule" becomes "MyRulePenalty", which is no keyword or macro.
std::string type_name(const std::string& name, const std::string& kind) {
  std::string type;
  for (const std::string& word : split(replace_all(fmt::format("{}_{}", name, kind), "-", "_"), '_')) {
    if (!word.empty()) type += static_cast<char>(std::toupper(word[0])) + word.substr(1);
  }
  return type;
}

struct New {
  std::string kind;
  std::string name;

  void check_names() const {
    if (std::ranges::count(kinds, kind) == 0) {
      throw InputError(fmt::format("the kind is '{}', but must be penalty, operator or loss", excerpt(kind)));
    }
    if (!is_name(name.c_str()) || std::isalpha(static_cast<unsigned char>(name[0])) == 0 || name == "none") {
      throw InputError(
          fmt::format("the name is '{}', but must be a letter and then letters, digits, '_' or '-', other than none",
                      excerpt(name)));
    }
    for (const PluginInfo& plugin : kind == "loss" ? default_registry().losses() : default_registry().plugins()) {
      if (name == plugin.table->name)
        throw InputError(fmt::format("the name '{}' is already taken by {}", name, plugin.library.string()));
    }
  }

  int run() const {
    namespace fs = std::filesystem;
    check_names();
    const fs::path folder = name;
    if (fs::exists(folder) && !(fs::is_directory(folder) && fs::is_empty(folder))) {
      throw InputError(fmt::format("./{} already exists; pick another name or remove it", name));
    }
    fs::create_directory(folder);
    const auto write = [&](const fs::path& file, const std::string& text) {
      OutputFile(folder / file, {file.extension()}).write(text);
    };
    const bool is_operator = kind == "operator";
    const std::string source =
        replace_all(templates.at(std::ranges::find(kinds, kind) - kinds.begin()), "Example", type_name(name, kind));
    write(name + ".cpp", replace_all(source, "\"example\"", '"' + name + '"'));
    const std::string module = fmt::format("unmix_{}_plugin", replace_all(name, "-", "_"));
    write("pyproject.toml",
          fmt::format(package_file, fmt::arg("name", name), fmt::arg("kind", kind), fmt::arg("module", module)));
    write("CMakeLists.txt", fmt::format(project_file, fmt::arg("name", name), fmt::arg("module", module),
                                        fmt::arg("package", (own_library().parent_path() / "cmake/unmix").string())));
    std::string signal;
    for (int j = 0; j < 100; ++j) signal += fmt::format("{:.3f}\n", (j % 23 == 5 ? 3 : 0) + 0.05 * std::sin(j * j));
    write("x.csv", signal);
    const std::string text = fmt::format(
        instructions, fmt::arg("name", name), fmt::arg("map", is_operator ? name : "gaussian:rows=40,cols=100"),
        fmt::arg("plugin_for_map", is_operator ? " --plugin build/" + name + ".so" : ""),
        fmt::arg("use", is_operator ? "" : (kind == "loss" ? " --loss " : " --u-penalty ") + name));
    write("README.md", text);
    print(fmt::format("Made ./{}\n{}", name, text));
    return exit_done;
  }
};

}  // namespace

Action new_command(Command& command) {
  const auto state = std::make_shared<New>();
  command.argument("KIND", state->kind, "penalty, operator or loss");
  command.argument("NAME", state->name, "Of the plugin, and of the folder to make");
  return [state] { return state->run(); };
}

}  // namespace unmix::cli
