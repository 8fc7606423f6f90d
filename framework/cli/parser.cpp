#include "parser.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>
#include <unmix/error.hpp>

#include <CLI/CLI.hpp>

#include "core/text.hpp"

namespace unmix::cli {

using internal::parse_integer;
using internal::parse_real;
using std::string;

namespace {

string words_given;

/// The first screen has the examples, the arguments and the common options.
void put_common_case_first(CLI::App& command, const CommandEntry& entry) {
  command.description(fmt::format("{}. For example:\n{}", entry.help, entry.examples));
  for (const string& name : internal::split(entry.common, ' ')) {
    if (!name.empty()) command.get_option(name)->group(command.get_help_ptr()->get_group());
  }
}

}  // namespace

const string& command_line() { return words_given; }

void Command::argument(const string& name, string& value, const string& help, bool required) {
  app_->add_option(name, value, help)->required(required)->type_name("");
}

void Command::arguments(const string& name, std::vector<string>& values, const string& help) {
  app_->add_option(name, values, help)->type_name("");
}

void Command::flag(const string& name, bool& value, const string& help) {
  app_->add_flag(name, value, help)->group(group_);
}

void Command::option(const string& name, const string& form, const string& help,
                     const std::function<void(const string&)>& take, bool repeatable) {
  const auto take_all = [=](const CLI::results_t& values) {
    if (!repeatable && values.size() > 1) throw InputError(name + " is given more than once");
    for (const string& value : values) {
      if (value.empty() || value.starts_with("--")) throw InputError(fmt::format("{} needs a value: {}", name, form));
      take(value);
    }
    return true;
  };
  app_->add_option(name, take_all, help)->type_name(form)->group(group_)->take_all();
}

void Command::choice(const string& name, const std::vector<string>& words, const string& help,
                     const std::function<void(int)>& take) {
  option(name, fmt::format("{}", fmt::join(words, "|")), help,
         [=](const string& text) { take(internal::position_among(text, words, name)); });
}

void Command::option(const string& name, const string& form, const string& help, string& value) {
  option(name, form, help, [&value](const string& text) { value = text; });
}

void Command::option(const string& name, const string& form, const string& help, double& value) {
  option(name, form, help, [&value, name](const string& text) { value = parse_real(text, name); });
}

void Command::option(const string& name, const string& form, const string& help, std::optional<double>& value) {
  option(name, form, help, [&value, name](const string& text) { value = parse_real(text, name); });
}

void Command::option(const string& name, const string& form, const string& help, Index& value) {
  option(name, form, help, [&value, name](const string& text) { value = parse_integer(text, name); });
}

void Command::option(const string& name, const string& form, const string& help, std::optional<Index>& value) {
  option(name, form, help, [&value, name](const string& text) { value = parse_integer(text, name); });
}

void Command::option(const string& name, const string& form, const string& help, int& value) {
  option(name, form, help, [&value, name](const string& text) {
    const Index whole = parse_integer(text, name);
    value = static_cast<int>(whole);
    if (value != whole) throw InputError(fmt::format("{} is {}, but must be below 2^31", name, whole));
  });
}

int parse_and_run(int argc, char** argv, std::span<const CommandEntry> commands) {
  words_given = fmt::format("unmix {}", fmt::join(argv + std::min(argc, 1), argv + argc, " "));
  CLI::App app(
      "Splits measurements y = T(u + v) into a sparse u and a small, dense v. For example:\n"
      "  unmix solve T.npy y.npy --out result.npz --report result.html\n  unmix solve --help\n",
      "unmix");
  app.set_version_flag("--version", "unmix " UNMIX_VERSION);
  app.require_subcommand(1);
  app.get_formatter()->column_width(28);
  std::map<string, Action> actions;
  std::vector<string> names;
  for (const CommandEntry& entry : commands) {
    CLI::App* subcommand = app.add_subcommand(entry.name, entry.help);
    Command command(subcommand);
    actions[entry.name] = entry.declare(command);
    if (argc > 1 && argv[1] == std::string_view(entry.name)) put_common_case_first(*subcommand, entry);
    names.emplace_back(entry.name);
  }
  if (argc < 2 || (argv[1][0] != '-' && !actions.contains(argv[1]))) {
    const string problem =
        argc < 2 ? "a command is needed" : fmt::format("there is no command '{}'", internal::excerpt(argv[1]));
    throw InputError(fmt::format("{}; there are {}", problem, fmt::join(names, ", ")));
  }
  try {
    app.parse(argc, argv);
  } catch (const CLI::ParseError& error) {
    if (error.get_exit_code() == 0) return app.exit(error);
    const string command = actions.contains(argv[1]) ? string(argv[1]) + " " : "";
    const std::vector<string> extras = app.remaining(true);
    const bool is_extra = dynamic_cast<const CLI::ExtrasError*>(&error) != nullptr && !extras.empty();
    throw InputError(fmt::format("{}; see unmix {}--help",
                                 is_extra ? fmt::format("not expected: {}", fmt::join(extras, " ")) : error.what(),
                                 command));
  }
  return actions.at(app.get_subcommands().front()->get_name())();
}

}  // namespace unmix::cli
