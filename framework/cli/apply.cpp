#include "commands.hpp"
#include "console.hpp"
#include "core/arrays.hpp"
#include "inputs.hpp"
#include "io/table.hpp"
#include "model/setup.hpp"
#include "named_columns.hpp"

namespace unmix::cli {
namespace {

using namespace internal;

struct Apply {
  InputOptions inputs;
  std::string out;
  bool adjoint = false;
  bool quiet = false;
  int threads = 0;

  /// A saved result gives its prediction, T(u + v) and the intercept.
  Array image(const Operator& T, const Names& columns) const {
    const ReadOptions tables = inputs.tables.expecting(adjoint ? T.layout().rows : T.layout().cols);
    if (adjoint) return internal::apply(T, read_array(inputs.data, tables), true);
    const SavedResult saved = read_result(inputs.data, tables, {"basis", "fit_intercept"});
    if ((saved.settings.contains("basis") && saved.u_signal.size() == 0) ||
        (saved.settings.contains("fit_intercept") && saved.intercept.size() == 0)) {
      throw InputError(
          inputs.data +
          " lacks the signals or the intercept that its model needs to predict; solve on from it, with --start");
    }
    const Array signal = saved.u_signal.size() > 0 ? sum_of(saved.u_signal, saved.v_signal) : sum_of(saved.u, saved.v);
    return sum_of(internal::apply(T, in_order_of(columns, signal, saved.names), false), saved.intercept);
  }

  int run() {
    const std::optional<OutputFile> file = out.empty() ? std::nullopt : std::optional(array_file(out));
    const Run limits(threads);
    if (file) inputs.tables.outputs = {file->path()};
    Names columns;
    const Operator T = inputs.sources().open_operator(inputs.map, &columns);
    const Array result = image(T, columns);
    if (file) {
      write_array(*file, adjoint ? "x" : "y", result);
    } else if (!quiet) {
      print(csv_table(result));
    }
    return exit_done;
  }
};

}  // namespace

Action apply_command(Command& command) {
  const auto state = std::make_shared<Apply>();
  command.flag("--adjoint", state->adjoint, "Apply the adjoint of T");
  command.option("--threads", "N", "The most threads (every core)", state->threads);
  command.option("--out", "FILE", "A .npy, .npz, .mat, .csv or .png file (standard output, as CSV)", state->out);
  command.flag("--quiet", state->quiet, "Print nothing");
  state->inputs.declare(command, "X", "An array, or a saved result to predict from");
  return [state] { return state->run(); };
}

}  // namespace unmix::cli
