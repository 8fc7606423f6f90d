#include "report/json.hpp"

#include <nlohmann/json.hpp>

#include "core/arrays.hpp"
#include "core/groups.hpp"
#include "core/instance.hpp"
#include "host/arguments.hpp"
#include "host/bundled.hpp"
#include "host/packages.hpp"
#include "io/peak_files.hpp"
#include "report/sweep_table.hpp"

namespace unmix::internal {
namespace {

using Json = nlohmann::ordered_json;

template <class Held>
Json or_null(const std::optional<Held>& value) {
  return value ? Json(*value) : Json();
}

Json or_null(const std::string& text) { return text.empty() ? Json() : Json(text); }
Json or_null(const char* text) { return text == nullptr ? Json() : Json(text); }

std::string finish(const Json& fields) {
  Json report{{"format_version", format_version}};
  report.update(fields);
  return report.dump(2, ' ', false, Json::error_handler_t::replace) + "\n";
}

Json to_json(const Certificate& certificate) {
  const Fbi& fbi = certificate.fbi;
  return {{"verdict", to_string(certificate.verdict)},
          {"explanation", certificate.explanation},
          {"duality_gap", or_null(certificate.duality_gap)},
          {"fixed_point_residual", or_null(certificate.fixed_point_residual)},
          {"stationarity", or_null(certificate.stationarity)},
          {"step", or_null(certificate.step)},
          {"curvature", or_null(certificate.curvature)},
          {"fbi",
           {{"holds", or_null(fbi.holds)},
            {"sigma_min", or_null(fbi.sigma_min)},
            {"condition", or_null(fbi.condition)},
            {"p_star", or_null(fbi.p_star)},
            {"dependent_columns", fbi.dependent_columns}}}};
}

Json to_json(const Evaluation& point) {
  return {{"objective", point.objective},
          {"residual_norm", point.residual_norm},
          {"support_size", point.support_size},
          {"alpha", point.alpha},
          {"beta", or_null(point.beta)},
          {"seconds", point.seconds},
          {"certificate", to_json(point.certificate)}};
}

Json to_json(const PeakSummary& summary) {
  return {{"noise", summary.noise},
          {"width", summary.width},
          {"floor_width", summary.floor_width},
          {"certificate", to_json(summary.certificate)},
          {"warnings", summary.warnings}};
}

Json to_json(const PluginInfo& plugin) {
  const unmix_plugin& table = *plugin.table;
  Json parameters = Json::array();
  for (const unmix_parameter* parameter : std::span(table.parameters, table.parameter_count)) {
    constexpr std::array types{"real", "integer", "boolean", "choice", "shape", "array", "path"};
    parameters.push_back({{"name", parameter->name},
                          {"type", types.at(parameter->type)},
                          {"required", (parameter->flags & UNMIX_REQUIRED) != 0},
                          {"default", or_null(default_value(*parameter))},
                          {"allowed", allowed_values(*parameter)},
                          {"help", or_null(parameter->help)}});
  }
  const Package* package = package_of(plugin.library);
  return {{"name", table.name},
          {"kind", detail::kind_of(table)},
          {"help", or_null(table.help)},
          {"library", plugin.library.string()},
          {"bundled", is_bundled(plugin.library)},
          {"package", package != nullptr ? Json(package->name) : Json()},
          {"parameters", parameters}};
}

Json to_json(std::complex<double> value) {
  return value.imag() == 0 ? Json(value.real()) : Json::array({value.real(), value.imag()});
}

Json to_json(const Posterior& posterior, const Labels& labels) {
  Json sets = Json::array();
  for (const auto& [members, probability, purity] : posterior.sets) {
    sets.push_back({{"members", members}, {"probability", probability}, {"purity", purity}});
    for (const Index j : labels.names.empty() ? Indices() : members) sets.back()["names"].push_back(labels.names.at(j));
  }
  const auto share = [](const Share& of) { return Json{{"mean", of.mean}, {"low", of.low}, {"high", of.high}}; };
  return {{"sets", sets},
          {"variance_shares",
           {{"u", share(posterior.u_share)}, {"v", share(posterior.v_share)}, {"noise", share(posterior.noise_share)}}},
          {"sampling", {{"draws", posterior.draws}, {"warnings", posterior.warnings}}}};
}

Json to_json(const Summary& summary, const Array& u, const Labels& labels) {
  Json report{{"status", to_string(summary.status)},
              {"message", or_null(summary.message)},
              {"iterations", summary.iterations},
              {"support_settled", summary.support_settled},
              {"products", summary.products}};
  report.update(to_json(static_cast<const Evaluation&>(summary)));
  Json& route = report["route"] = Json::array();
  for (const auto& [method, iterations, products, gram_work] : summary.route)
    route.push_back({{"method", method}, {"iterations", iterations}, {"products", products}, {"gram_work", gram_work}});
  report["history"] = summary.history;
  report["intercept"] = summary.intercept ? to_json(*summary.intercept) : Json();
  for (const Array& constant : columns_of(summary.intercepts, summary.intercepts.size())) {
    const std::vector<double> parts = constant.flattened();
    report["intercepts"].push_back(to_json(std::complex(parts[0], parts.size() > 1 ? parts[1] : 0)));
  }
  const auto& choice = summary.choice;
  report["selection"] = !choice ? Json()
                                : Json{{"rule", to_string(choice->rule)},
                                       {"explanation", choice->explanation},
                                       {"warnings", choice->warnings},
                                       {"p", or_null(choice->p)}};
  if (const std::vector<double> values = summary.covariates.flattened(); values.size() == labels.covariates.size()) {
    for (std::size_t k = 0; k < values.size(); ++k) report["covariates"][labels.covariates[k]] = values[k];
  }
  Json& alternatives = report["alternatives"] = Json::array();
  for (const auto& [entry, other, correlation, change] : summary.alternatives) {
    alternatives.push_back(
        {{"entry", entry}, {"other", other}, {"correlation", correlation}, {"score_change", or_null(change)}});
    if (!labels.names.empty())
      alternatives.back()["names"] = Json::array({labels.names.at(entry), labels.names.at(other)});
  }
  report["warnings"] = summary.warnings;
  report["classes"] = summary.classes.empty() ? Json() : Json(class_names(summary, labels));
  report["left_out"] = labels.left_out;
  Json& names = report["support_names"] = labels.names.empty() ? Json() : Json::array();
  if (labels.names.empty()) return report;
  const std::vector<double> values = plotted_values(u);
  const Index rows = std::ssize(labels.names);
  for (const Index j : Groups(rows, u.size() / rows).support(Eigen::Map<const Vector>(values.data(), u.size())))
    names.push_back(labels.names[j]);
  return report;
}

}  // namespace

std::string json_report(const Solution& solution, const Labels& labels) {
  Json report = to_json(solution, solution.u, labels);
  if (solution.posterior) report.update(to_json(*solution.posterior, labels));
  const std::vector<Array> u = columns_of(solution.u, std::ssize(solution.columns));
  for (std::size_t k = 0; k < solution.columns.size(); ++k) {
    Json column{{"name", k < labels.columns.size() ? Json(labels.columns[k]) : Json()}};
    column.update(to_json(solution.columns[k], u[k], labels));
    report["columns"].push_back(std::move(column));
  }
  return finish(report);
}

std::string json_report(const Sweep& sweep, const Labels& labels) {
  Json rows = Json::array();
  for (const auto& [name, cells] : sweep_table(sweep)) {
    for (std::size_t k = 0; k < cells.size(); ++k) {
      const double* number = std::get_if<double>(&cells[k]);
      rows[k][name] = number == nullptr                        ? Json(std::get<std::string>(cells[k]))
                      : name == "support_size" || name == "sd" ? Json(static_cast<Index>(*number))
                                                               : Json(*number);
    }
  }
  return finish({{"status", to_string(sweep.status)},
                 {"rule", to_string(sweep.rule)},
                 {"best", or_null(sweep.best)},
                 {"seconds", sweep.seconds},
                 {"left_out", labels.left_out},
                 {"rows", rows}});
}

std::string json_report(const Peaks& peaks, const Names& spectra) {
  Json rows = Json::array();
  for (const auto& [name, cells] : peak_table(peaks, spectra)) {
    for (std::size_t k = 0; k < cells.size(); ++k) {
      const auto* number = std::get_if<double>(&cells[k]);
      rows[k][name] = number == nullptr    ? Json(std::get<std::string>(cells[k]))
                      : name == "spectrum" ? Json(std::lround(*number))
                      : name == "blended"  ? Json(*number != 0)
                                           : Json(*number);
    }
  }
  Json report = to_json(peaks);
  report["peaks"] = std::move(rows);
  for (std::size_t k = 0; k < peaks.columns.size(); ++k) {
    report["columns"][k] = to_json(peaks.columns[k]);
    report["columns"][k]["name"] = spectra.empty() ? Json() : Json(spectra[k]);
  }
  return finish(report);
}

std::string json_report(const Study& study) {
  Json rows = Json::array();
  for (const Comparison& pair : study.comparisons) {
    rows.push_back({{"p", pair.p},
                    {"q", pair.q == infinity ? Json("inf") : or_null(pair.q)},
                    {"ae", pair.mean_ae},
                    {"sd", pair.mean_sd},
                    {"ae_wins", pair.q ? Json(pair.ae_wins) : Json()},
                    {"sd_wins", pair.q ? Json(pair.sd_wins) : Json()},
                    {"feasible", pair.feasible.size()}});
  }
  return finish({{"problems", study.problems}, {"seconds", study.seconds}, {"rows", rows}});
}

std::string json_report(const Verification& verification, const Labels& labels) {
  Json report = to_json(verification);
  report["lower_objective"] = or_null(verification.lower_objective);
  report["left_out"] = labels.left_out;
  return finish(report);
}

std::string json_report(const FbiSurvey& survey) {
  return finish({{"answer", to_string(survey.answer)},
                 {"explanation", survey.explanation},
                 {"size", survey.size},
                 {"trials", survey.trials},
                 {"coherence", or_null(survey.coherence)},
                 {"sigma_min", or_null(survey.sigma_min)},
                 {"dependent_columns", survey.dependent_columns}});
}

std::string json_report(const std::vector<CheckReport>& reports) {
  Json plugins = Json::array();
  for (const CheckReport& report : reports) {
    Json checks = Json::array();
    for (const auto& [name, passed, detail] : report.results)
      checks.push_back({{"name", name}, {"passed", passed}, {"detail", or_null(detail)}});
    plugins.push_back(
        {{"plugin", report.plugin}, {"seed", report.seed}, {"passed", report.passed()}, {"checks", checks}});
  }
  return finish({{"passed", std::ranges::all_of(reports, &CheckReport::passed)}, {"plugins", plugins}});
}

std::string json_report(const std::vector<PluginInfo>& plugins, const std::vector<Rejection>& rejected) {
  Json report{{"plugins", Json::array()}, {"losses", Json::array()}, {"rejected", Json::array()}};
  for (const PluginInfo& plugin : plugins)
    report[detail::as_loss(*plugin.table) != nullptr ? "losses" : "plugins"].push_back(to_json(plugin));
  for (const auto& [file, reason] : rejected)
    report["rejected"].push_back({{"file", file.string()}, {"reason", reason}});
  return finish(report);
}

}  // namespace unmix::internal
