/// The command line's grammar. CLI11 is slow to compile, so it stays behind this header.
#pragma once

#include <unmix/sdk/types.hpp>

#include <functional>
#include <string>

namespace CLI {
class App;
}

namespace unmix::cli {

/// What a command is asked to parse into must outlast the parsing.
class Command {
 public:
  explicit Command(CLI::App* app) : app_(app) {}

  /// Later options are listed under this heading.
  void group(std::string heading) { group_ = std::move(heading); }

  void argument(const std::string& name, std::string& value, const std::string& help, bool required = true);
  void arguments(const std::string& name, std::vector<std::string>& values, const std::string& help);
  void flag(const std::string& name, bool& value, const std::string& help);

  /// `form` stands for the value in the help, as FILE does. `take` is called once each time the option is given.
  void option(const std::string& name, const std::string& form, const std::string& help,
              const std::function<void(const std::string&)>& take, bool repeatable = false);
  /// `take` gets the position of the word.
  void choice(const std::string& name, const std::vector<std::string>& words, const std::string& help,
              const std::function<void(int)>& take);
  void option(const std::string& name, const std::string& form, const std::string& help, std::string& value);
  void option(const std::string& name, const std::string& form, const std::string& help, double& value);
  void option(const std::string& name, const std::string& form, const std::string& help, std::optional<double>& value);
  void option(const std::string& name, const std::string& form, const std::string& help, Index& value);
  void option(const std::string& name, const std::string& form, const std::string& help, std::optional<Index>& value);
  void option(const std::string& name, const std::string& form, const std::string& help, int& value);

 private:
  CLI::App* app_;
  std::string group_ = "More options";
};

/// Runs a parsed command, and returns the exit status.
using Action = std::function<int()>;

struct CommandEntry {
  const char* name;
  const char* help;
  Action (*declare)(Command& command);
  const char* examples;  ///< whole lines, which open its help
  const char* common;    ///< the options that follow them, with spaces between
};

/// The words that the program was started with.
const std::string& command_line();

/// Throws an InputError on bad usage.
int parse_and_run(int argc, char** argv, std::span<const CommandEntry> commands);

}  // namespace unmix::cli
