#include <fmt/format.h>

#include "commands.hpp"
#include "console.hpp"
#include "core/arrays.hpp"
#include "inputs.hpp"
#include "io/csv.hpp"
#include "model/setup.hpp"

namespace unmix::cli {
namespace {

using namespace internal;

struct Apply {
  InputOptions inputs;
  std::string out;
  bool adjoint = false;
  bool with_ids = false;
  bool quiet = false;
  int threads = 0;

  /// A saved result gives its prediction, T(u + v) and the intercept.
  Labelled forward() {
    inputs.tables.table.only = saved_names(inputs.data, inputs.replaceable());
    const Predictors read = inputs.predictors();
    inputs.tables.table.only.clear();
    const SavedResult saved = in_order_of(
        read.columns, read_result(inputs.data, inputs.tables.expecting(read.columns.size), {"basis", "fit_intercept"}),
        inputs.data);
    if ((saved.settings.contains("basis") && saved.u_signal.size() == 0) ||
        (saved.settings.contains("fit_intercept") && saved.intercept.size() == 0)) {
      throw InputError(
          inputs.data +
          " lacks the signals or the intercept that its model needs to predict; solve on from it, with --start");
    }
    const Array signal = saved.u_signal.size() > 0 ? sum_of(saved.u_signal, saved.v_signal) : sum_of(saved.u, saved.v);
    return {.values = sum_of(internal::apply(read.T, signal, false), saved.intercept), .ids = read.rows.ids};
  }

  /// A row that is left out adds nothing to the sums.
  Labelled backward() const {
    const Sources sources = inputs.sources();
    const MatchedRows rows = read_rows(sources, inputs.map, inputs.data);
    sources.require_named_columns();
    warn_of(rows.remarks);
    return {.values = internal::apply(rows.predictors.T, with_entries(rows.y, missing_entries(rows.y), 0), true),
            .ids = {rows.predictors.columns.ids.keys, "name"}};
  }

  int run() {
    const std::optional<OutputFile> file = out.empty() ? std::nullopt : std::optional(array_file(out));
    const Run limits(threads);
    if (file) inputs.tables.outputs = {file->path()};
    if (with_ids && file && (file->extension() == ".npy" || file->extension() == ".png"))
      throw InputError(fmt::format("--with-ids needs a .csv, .npz or .mat file, since {} has no room for ids", out));
    Labelled result = adjoint ? backward() : forward();
    if (with_ids && result.ids.keys.empty()) {
      throw InputError(fmt::format("--with-ids finds no {} in {}; give {}", adjoint ? "names of columns" : "ids",
                                   inputs.map,
                                   adjoint ? "--header yes" : "--index-column with the column that holds them"));
    }
    if (!with_ids) result.ids = {};
    const char* name = adjoint ? "x" : "y";
    if (file) {
      write_array(*file, name, result.values, result.ids);
    } else if (!quiet) {
      print(with_ids ? csv_with_ids(result.ids, name, result.values) : csv_table(result.values));
    }
    return exit_done;
  }
};

}  // namespace

Action apply_command(Command& command) {
  const auto state = std::make_shared<Apply>();
  command.flag("--adjoint", state->adjoint, "Apply the adjoint of T");
  command.flag("--with-ids", state->with_ids, "Put the ids of T's rows beside the values");
  command.option("--threads", "N", "The most threads (every core)", state->threads);
  command.option("--out", "FILE", "A .npy, .npz, .mat, .csv or .png file (standard output, as CSV)", state->out);
  command.flag("--quiet", state->quiet, "Print nothing");
  state->inputs.declare(command, "X", "An array, or a saved result to predict from");
  return [state] { return state->run(); };
}

}  // namespace unmix::cli
