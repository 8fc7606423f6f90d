#include <fmt/format.h>
#include <malloc.h>

#include "commands.hpp"
#include "console.hpp"
#include "core/context.hpp"
#include "core/text.hpp"
#include "options.hpp"
#include "ranks.hpp"
#include "report/json.hpp"
#include "stopping.hpp"

namespace unmix::cli {
namespace {

using namespace internal;

/// glibc gives the heap back after each small solve, and the next faults it in again: a fifth of a study's time.
void keep_freed_memory() {
#ifdef __GLIBC__
  mallopt(M_MMAP_THRESHOLD, 32 << 20);
  mallopt(M_TRIM_THRESHOLD, 64 << 20);
#endif
}

struct StudyCommand {
  bool quick = false;
  std::optional<Index> problems;
  std::optional<Index> grid;
  Index seed = 1;
  int threads = 0;
  double time_limit = infinity;
  std::string cases;
  Recipe recipe;
  StudyPlan plan;
  ReportOptions report;

  int run() {
    keep_freed_memory();
    plan.cluster = cluster();
    if (plan.cluster.rank == 0) report.prepare();
    const Index count = problems.value_or(quick ? 5 : 20);
    if (count < 1 || count > 100000)
      throw InputError(fmt::format("--problems is {}, but must be from 1 to 100000", count));
    plan.grid = grid.value_or(quick ? 11 : 31);
    const Context context(threads, time_limit, catch_interrupts());
    try {
      std::vector<Synthetic> set =
          cases.empty() ? std::vector<Synthetic>() : read_synthetic(cases, problems || quick ? count : 100000);
      for (Index k = 0; cases.empty() && k < count; ++k)
        set.push_back(make_synthetic(context, recipe, static_cast<std::uint64_t>(seed) + k));
      const Study study = [&] {
        ProgressLine line(report.quiet);
        plan.progress = [&](Index done, Index total) { line.show_bar(done, total); };
        return run_study(context, set, plan);
      }();
      if (plan.cluster.rank > 0) return exit_done;
      report.write_page([&] { return html_report(study); });
      report.print([&] { return text_report(study); }, [&] { return json_report(study); });
    } catch (const Stopped& stop) {
      complain(stop.interrupted ? "interrupted" : fmt::format("stopped after {} s; nothing was written", time_limit));
      return exit_status(stop.status());
    }
    return exit_done;
  }
};

}  // namespace

Action study_command(Command& command) {
  const auto state = std::make_shared<StudyCommand>();
  command.flag("--quick", state->quick, "5 problems on an 11x11 grid");
  command.option("--problems", "N", "How many (20)", state->problems);
  command.option("--grid", "N", "Values of each weight, over the paper's range (31)", state->grid);
  command.option("--rows", "M", "Of T (40)", state->recipe.rows);
  command.option("--cols", "N", "Of T (100)", state->recipe.cols);
  command.option("--spikes", "K", "In u (7)", state->recipe.spikes);
  command.option("--seed", "N", "Of the first problem (1)", state->seed);
  command.option("--cases", "FILE", "Take the problems from the stacked arrays T, y, u and v in this file",
                 state->cases);
  command.option("-p", "P,P", "The powers on u (0,0.3,0.5,0.8,1)",
                 [state](const std::string& text) { state->plan.ps = parse_reals(text, "-p"); });
  command.option("-q", "Q,Q", "The powers on v (2,4,10,inf)",
                 [state](const std::string& text) { state->plan.qs = parse_reals(text, "-q"); });
  declare_method(command, state->plan.method);
  command.option("--threads", "N", "The most threads (every core)", state->threads);
  declare_time_limit(command, state->time_limit);
  state->report.declare(command, true);
  return [state] { return state->run(); };
}

}  // namespace unmix::cli
