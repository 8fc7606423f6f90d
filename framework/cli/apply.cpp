#include "api/setup.hpp"
#include "commands.hpp"
#include "console.hpp"
#include "io/csv.hpp"
#include "io/read.hpp"
#include "options.hpp"

namespace unmix::cli {
namespace {

using namespace internal;

struct Apply {
  std::string map;
  std::string input;
  std::string out;
  bool adjoint = false;
  bool quiet = false;
  int threads = 0;
  PluginOptions plugins;

  int run() const {
    const std::optional<OutputFile> file = out.empty() ? std::nullopt : std::optional(array_file(out));
    const Run limits(threads);
    const Array image = internal::apply(open_operator(plugins.registry(), map), read_array(input), adjoint);
    if (file) {
      write_array(*file, adjoint ? "x" : "y", image);
    } else if (!quiet) {
      print(csv_table(image));
    }
    return exit_done;
  }
};

}  // namespace

Action apply_command(Command& command) {
  const auto state = std::make_shared<Apply>();
  command.argument("OPERATOR", state->map, "T: a matrix file or a SPEC");
  command.argument("X", state->input, "FILE or FILE:VARIABLE");
  command.flag("--adjoint", state->adjoint, "Apply the adjoint of T");
  command.option("--threads", "N", "The most threads (every core)", state->threads);
  command.option("--out", "FILE", "A .npy, .npz or .csv file (standard output, as CSV)", state->out);
  command.flag("--quiet", state->quiet, "Print nothing");
  state->plugins.declare(command);
  return [state] { return state->run(); };
}

}  // namespace unmix::cli
