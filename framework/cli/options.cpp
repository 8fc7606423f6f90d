#include "options.hpp"

#include <fmt/format.h>

#include "commands.hpp"
#include "console.hpp"
#include "core/text.hpp"
#include "stopping.hpp"

namespace unmix::cli {

using namespace internal;

void declare_method(Command& command, Method& method) {
  command.choice("--method", {"auto", "alternating"}, "The fastest route, or the paper's iteration (auto)",
                 [&method](int k) { method = static_cast<Method>(k); });
}

void SolverOptions::declare(Command& command, bool picks_one) {
  Selection& selection = options.selection;
  command.group("Choosing the weights that are left out");
  constexpr std::array rules{Rule::evidence, Rule::cv, Rule::gcv, Rule::discrepancy};
  std::vector<std::string> names(rules.size() - (picks_one ? 0 : 1));
  for (std::size_t k = 0; k < names.size(); ++k) names[k] = to_string(rules.at(k));
  command.choice(
      "--select", names,
      picks_one ? "Choose weights for the support, prediction or --noise" : "Score the support, or prediction",
      [&selection, rules](int k) { selection.rule = rules.at(k); });
  if (picks_one) {
    command.option("--noise", "NORM", "The expected norm of the residual", selection.noise);
    command.option("--support-size", "K", "The number of spikes", selection.support_size);
  }
  command.option("--folds", "K|FILE", "For cv: how many, or a label for each measurement (5)", folds);
  command.option("--seed", "N", "Picks the folds, and seeds the probabilities (1)",
                 [&selection](const std::string& text) { selection.seed = parse_integer(text, "--seed"); });
  command.group("Solver");
  declare_method(command, options.method);
  command.option("--tol", "TOL", "On the relative duality gap, or else the fixed-point test (1e-6)", options.tol);
  command.option("--max-iter", "N", "The most iterations (10000)", options.max_iter);
  command.option("--time-limit", "SECONDS", "Stop then, with the best so far", options.time_limit);
  command.option("--threads", "N", "The most threads (every core)", options.threads);
  command.flag("--verbose", verbose, "Say which method takes over, and when");
  command.group("The paper's iteration");
  command.option("--inner", "L,M", "The steps on u and on v in one iteration (20,20)", [this](const std::string& text) {
    const std::vector<std::string> counts = split(text, ',');
    if (counts.size() != 2)
      throw InputError(fmt::format("--inner is '{}', but must be two counts, as in 20,20", excerpt(text)));
    options.inner_u = parse_integer(counts[0], "L in --inner");
    options.inner_v = parse_integer(counts[1], "M in --inner");
    inner_given = true;
  });
  command.option("--step", "S", "The step (just under 1/|T|^2, the most allowed)", options.step);
}

Options SolverOptions::checked(const Array& fold_labels) const {
  Options result = options;
  if (options.method == Method::automatic && inner_given)
    complain("--inner has no effect without --method alternating");
  if (!folds.empty() && options.selection.rule != Rule::cv) complain("--folds is for --select cv");
  if (to_real(folds)) result.selection.folds = parse_integer(folds, "--folds");
  result.selection.fold_labels = fold_labels;
  if (verbose) result.log = [](const std::string& line) { complain(line); };
  result.interrupt = catch_interrupts();
  return result;
}

void ReportOptions::declare(Command& command, bool with_page) {
  command.group("Output");
  command.flag("--json", json, "Print the report as one JSON object");
  command.flag("--quiet", quiet, "Print no progress and no text report");
  if (with_page) command.option("--report", "FILE.html", "Write a page with pictures", page_name_);
}

void ReportOptions::prepare() {
  if (wants_page()) page_.emplace(page_name_, std::vector<std::string>{".html", ".htm"});
}

void ReportOptions::save(const std::filesystem::path& file, const std::function<void()>& write) {
  const auto note = [&](const std::string& reason) {
    const std::string opening = fmt::format("cannot write {}: ", file.string());
    failures_ += (failures_.empty() ? "" : "; ") + (reason.starts_with(opening) ? reason : opening + reason);
  };
  try {
    write();
  } catch (const std::bad_alloc&) {
    note("it needs more memory than there is");
  } catch (const std::exception& error) {
    note(error.what());
  }
}

void ReportOptions::write_page(const std::function<std::string()>& as_html) {
  if (page_) save(page_->path(), [&] { page_->write(as_html()); });
}

void ReportOptions::print(const std::function<std::string()>& as_text,
                          const std::function<std::string()>& as_json) const {
  if (json || !quiet) cli::print(json ? as_json() : as_text());
  if (!failures_.empty()) throw InputError(failures_);
}

int exit_status(Status status) {
  return status == Status::converged ? exit_done : status == Status::interrupted ? exit_interrupted : exit_fell_short;
}

}  // namespace unmix::cli
