#include "options.hpp"

#include <fmt/format.h>

#include "console.hpp"
#include "core/text.hpp"
#include "io/read.hpp"

namespace unmix::cli {

using namespace internal;

void PluginOptions::declare(Command& command) {
  command.group("Plugins");
  command.option(
      "--plugin", "PATH", "A library, or a folder of them; repeatable. Also UNMIX_PLUGIN_PATH",
      [this](const std::string& path) { paths.push_back(path); }, true);
}

Registry PluginOptions::registry() const {
  Registry registry;
  for (const std::string& path : paths) registry.load(path);
  for (const auto& [file, reason] : registry.rejected())
    complain(fmt::format("passing over {}: {}", file.string(), reason));
  return registry;
}

Operator open_operator(const Registry& registry, const std::string& text) {
  const std::string name = text.substr(0, text.find(':'));
  const bool known =
      std::ranges::any_of(registry.plugins(), [&](const PluginInfo& plugin) { return name == plugin.table->name; });
  std::error_code error;
  const bool is_file = std::filesystem::is_regular_file(known ? std::filesystem::path(text) : Source(text).file, error);
  if (!is_file && name.find_first_of("./") == std::string::npos) return registry.make_operator(text);
  return matrix_operator(read_array(text));
}

void ModelOptions::declare(Command& command) {
  command.group("Problem");
  command.option("-p", "P", "The power on u, at least 0 and below 2 (0.5)", p);
  command.option("-q", "Q", "The power on v, at least 2, or inf (2)", q);
  command.option("--alpha", "A", "The weight on u", alpha);
  command.option("--beta", "B", "The weight on v", beta);
  command.option("--epsilon", "E", "The weight of an added |v|^2 (0)", epsilon);
  command.option("--u-penalty", "SPEC", "A penalty in place of -p", u_penalty);
  command.option("--v-penalty", "SPEC|none", "A penalty in place of -q; none holds v at zero", v_penalty);
}

std::vector<std::string> ModelOptions::setting_names() {
  return {"p", "q", "alpha", "beta", "epsilon", "u_penalty", "v_penalty"};
}

void ModelOptions::complete(const Settings& saved) {
  const auto take = [&]<class Held>(const char* name, auto& field, Held /*kind*/) {
    const auto found = saved.find(name);
    if (found != saved.end() && std::holds_alternative<Held>(found->second)) field = std::get<Held>(found->second);
  };
  if (!p && u_penalty.empty()) {
    take("p", p, 0.0);
    take("u_penalty", u_penalty, std::string());
  }
  if (!q && v_penalty.empty()) {
    take("q", q, 0.0);
    take("v_penalty", v_penalty, std::string());
  }
  if (!alpha) take("alpha", alpha, 0.0);
  if (!beta && v_penalty != "none") take("beta", beta, 0.0);
  if (!epsilon && v_penalty != "none") take("epsilon", epsilon, 0.0);
}

Settings ModelOptions::settings(const Evaluation& result) const {
  Settings saved{{"alpha", result.alpha}};
  u_penalty.empty() ? saved["p"] = p.value_or(Model().p) : saved["u_penalty"] = u_penalty;
  v_penalty.empty() ? saved["q"] = q.value_or(Model().q) : saved["v_penalty"] = v_penalty;
  if (result.beta) saved.insert({{"beta", *result.beta}, {"epsilon", epsilon.value_or(0)}});
  return saved;
}

Model ModelOptions::model(const Registry& registry) const {
  Model model{p.value_or(Model().p), q.value_or(Model().q), alpha, beta, epsilon.value_or(0)};
  model.one_penalty = v_penalty == "none";
  if (!u_penalty.empty()) model.u_penalty = registry.make_penalty(u_penalty);
  if (!v_penalty.empty() && !model.one_penalty) model.v_penalty = registry.make_penalty(v_penalty);
  if (p && !u_penalty.empty()) complain("-p has no effect beside --u-penalty");
  if (q && !v_penalty.empty()) complain("-q has no effect beside --v-penalty");
  if (model.one_penalty && (beta || model.epsilon != 0))
    complain("--beta and --epsilon have no effect beside --v-penalty none");
  return model;
}

std::string ModelOptions::description() const {
  return fmt::format("{}, {}{}", u_penalty.empty() ? fmt::format("p = {}", p.value_or(Model().p)) : u_penalty + " on u",
                     v_penalty.empty()     ? fmt::format("q = {}", q.value_or(Model().q))
                     : v_penalty == "none" ? "no v"
                                           : v_penalty + " on v",
                     epsilon.value_or(0) > 0 ? fmt::format(", epsilon = {}", epsilon.value_or(0)) : "");
}

void SolverOptions::declare(Command& command) {
  command.group("Solver");
  command.option("--method", "auto|alternating", "The fastest route, or the paper's iteration (auto)",
                 [this](const std::string& name) {
                   if (name != "auto" && name != "alternating") {
                     throw InputError(fmt::format("--method is '{}', but must be auto or alternating", excerpt(name)));
                   }
                   options.method = name == "auto" ? Method::automatic : Method::alternating;
                 });
  command.option("--tol", "TOL", "On the relative duality gap, or else the fixed-point test (1e-6)", options.tol);
  command.option("--max-iter", "N", "The most iterations (10000)", options.max_iter);
  command.option("--time-limit", "SECONDS", "Stop then, with the best point so far", options.time_limit);
  command.option("--threads", "N", "The most threads (every core)", options.threads);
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

Options SolverOptions::checked() const {
  if (options.method == Method::automatic && inner_given)
    complain("--inner has no effect without --method alternating");
  return options;
}

void ReportOptions::declare(Command& command) {
  command.group("Output");
  command.flag("--json", json, "Print the report as one JSON object");
  command.flag("--quiet", quiet, "Print no progress and no text report");
}

void ReportOptions::print(const std::function<std::string()>& as_text,
                          const std::function<std::string()>& as_json) const {
  if (json || !quiet) cli::print(json ? as_json() : as_text());
}

}  // namespace unmix::cli
