#include "commands.hpp"
#include "console.hpp"
#include "core/instance.hpp"
#include "core/text.hpp"
#include "options.hpp"
#include "report/json.hpp"
#include "report/peaks_report.hpp"
#include "stopping.hpp"

namespace unmix::cli {
namespace {

using namespace internal;

struct FindPeaks {
  std::string data;
  std::string kernel;
  std::string penalty;
  std::vector<std::string> outputs;
  double time_limit = infinity;
  PeakOptions options;
  SignalOptions wanted;
  ReportOptions report;
  PluginOptions plugins;
  ReadOptions tables;

  int run() {
    const std::vector<PeakFile> files(outputs.begin(), outputs.end());
    report.prepare();
    for (const PeakFile& file : files) tables.outputs.push_back(file.path());
    std::optional<AllOrNothing> work(std::in_place, time_limit, "looking for peaks");
    const Sources sources{plugins.registry(), tables};
    const Signal signal = read_signal(data, tables, wanted);
    for (const PeakFile& file : files) file.require_fit(signal.values.shape());
    options.x = signal.axis.values;
    options.errors = signal.errors;
    if (!kernel.empty()) options.kernel = read_kernel();
    if (!penalty.empty()) options.u_penalty = sources.registry.make_penalty(penalty);
    sources.require_named_columns();
    warn_of(signal.remarks);
    if (options.u_penalty) warn_of(options.u_penalty->instance().remarks);
    const Peaks found = peaks(signal.values, options);
    work.reset();
    for (const PeakFile& file : files) report.save(file.path(), [&] { file.write(found, signal.names); });
    report.write_page([&] { return html_report(found, data, signal); });
    report.print([&] { return text_report(found, data, signal); }, [&] { return json_report(found, signal.names); });
    if (report.quiet && !report.json) warn_of(found.warnings);
    return found.certificate.verdict <= Verdict::stationary ? exit_done : exit_fell_short;
  }

  /// A table of two columns has the kernel beside its own x.
  Array read_kernel() const {
    Array read = read_array(kernel, tables);
    if (read.shape().size() != 2 || read.shape()[1] != 2) return read;
    const Signal signal = read_signal(kernel, tables);
    warn_of(signal.remarks);
    return signal.values;
  }
};

}  // namespace

Action peaks_command(Command& command) {
  const auto state = std::make_shared<FindPeaks>();
  command.argument("DATA", state->data, "A spectrum, a table of x and spectra, or an image");
  command.group("Spectra; a COLUMN is a name, or a number from 1");
  command.option("--x", "COLUMN", "The axis (the column that only rises or only falls)", state->wanted.x);
  command.option("--errors", "COLUMN", "The standard error of each sample; or a FILE of them (estimated)",
                 state->wanted.errors);
  command.option("--range", "LOW,HIGH", "Fit only this stretch of the axis", [state](const std::string& text) {
    state->wanted.range = parse_reals(text, "--range");
    if (state->wanted.range.size() != 2) throw InputError("--range takes two numbers, as in --range 400,1800");
  });
  command.flag("--transpose", state->wanted.is_transposed, "Each row is a spectrum, or the axis");
  command.group("What is otherwise estimated; in the units of x, or else in samples");
  command.option("--width", "W", "A typical peak's full width at half maximum", state->options.width);
  command.option("--kernel", "FILE", "A typical peak, sampled like the data", state->kernel);
  command.option("--floor-width", "L", "The narrowest feature that counts as floor", state->options.floor_width);
  command.group("Options");
  command.flag("--negative", state->options.negative, "Find dips under the floor");
  command.option("--u-penalty", "SPEC", "Decides which peaks stay (reweighted l1)", state->penalty);
  command.option("--threads", "N", "The most threads (every core)", state->options.threads);
  declare_time_limit(command, state->time_limit);
  state->report.declare(command, true);
  command.option(
      "--out", "FILE",
      "Peaks to .csv, all to .npz or .mat, the floor to .fits or .tif.\nFILE:floor, :fit or "
      ":residual "
      "picks one array; repeatable",
      [state](const std::string& name) { state->outputs.push_back(name); }, true);
  state->plugins.declare(command);
  declare_tables(command, state->tables);
  return [state] { return state->run(); };
}

}  // namespace unmix::cli
