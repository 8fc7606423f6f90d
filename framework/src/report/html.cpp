#include "report/html.hpp"

#include <fmt/format.h>

#include "core/arrays.hpp"
#include "core/text.hpp"
#include "report/chart.hpp"
#include "report/posterior_report.hpp"

namespace unmix::internal {
namespace {

Series by_index(Series::Mark mark, std::string label, const std::vector<double>& values) {
  Series series{mark, std::move(label)};
  for (std::size_t j = 0; j < values.size(); ++j) {
    if (mark == Series::Mark::line || values[j] != 0) series.add(static_cast<double>(j), values[j]);
  }
  return series;
}

std::string part_figure(const std::string& title, const std::string& letter, const Array& part, Series::Mark mark,
                        const Array& truth = {}) {
  if (part.size() == 0) return "";
  const Shape& shape = part.shape();
  if (shape.size() == 2 && std::ranges::min(shape) > 1)
    return image_figure(title, plotted_values(part), shape[0], shape[1]);
  Chart chart{title,
              "index",
              part.is_complex() ? "|" + letter + "|" : letter,
              {by_index(mark, truth.size() > 0 ? "found" : "", plotted_values(part))}};
  if (truth.size() > 0) chart.series.push_back(by_index(Series::Mark::crosses, "true", plotted_values(truth)));
  if (mark == Series::Mark::stems)
    chart.series.push_back({Series::Mark::line, "", {0, static_cast<double>(part.size() - 1)}, {0, 0}});
  return figure(chart);
}

std::string parts(const Solution& solution, const Array& truth) {
  Chart history{"J by iteration", "iteration", "J", {by_index(Series::Mark::line, "", solution.history)}};
  history.series.push_back(
      by_index(Series::Mark::dots, "", solution.history.size() < 50 ? solution.history : std::vector<double>()));
  const auto [least, most] = std::ranges::minmax(solution.history);
  history.log_y = least > 0 && most > 50 * least;
  return part_figure("The sparse part", "u", solution.u, Series::Mark::stems, truth) +
         part_figure("The dense part", "v", solution.v, Series::Mark::line) +
         part_figure("The sparse part as a signal", "signal", solution.u_signal, Series::Mark::line) +
         part_figure("The dense part as a signal", "signal", solution.v_signal, Series::Mark::line) +
         part_figure("The sparse part as measured", "Au", solution.u_fit, Series::Mark::line) +
         part_figure("The dense part as measured", "Bv", solution.v_fit, Series::Mark::line) +
         part_figure("The residual", "residual", with_entries(solution.residual, missing_entries(solution.residual), 0),
                     Series::Mark::line) +
         figure(history);
}

/// With one value of β it is a curve along α.
std::string weight_map(const std::string& title, const std::string& shade, const std::vector<Candidate>& points,
                       const std::optional<Candidate>& chosen) {
  const bool is_map = std::ranges::any_of(points, [&](const Candidate& point) { return point.beta != points[0].beta; });
  Chart chart{title, "α", is_map ? "β" : shade, {{Series::Mark::dots}}, true, is_map, shade};
  for (const Candidate& point : points) {
    chart.series[0].add(point.alpha, is_map ? point.beta.value_or(0) : point.score);
    if (is_map) chart.series[0].shade.push_back(point.score);
  }
  if (chosen)
    chart.series.push_back(
        {Series::Mark::ring, "chosen", {chosen->alpha}, {is_map ? chosen->beta.value_or(0) : chosen->score}});
  return figure(chart);
}

std::string score_title(Rule rule) {
  return rule == Rule::cv ? "Held-out error; lower is better" : "−2 log evidence; lower is better";
}

std::string answer(const Solution& solution, const Labels& labels, const std::string& figures) {
  const Certificate& certificate = solution.certificate;
  return section("Verdict: " + replace_all(std::string(to_string(certificate.verdict)), "_", " "),
                 certificate.explanation, figures) +
         posterior_section(solution, labels) + section("In full", "", preformatted(text_report(solution, labels)));
}

}  // namespace

std::string page(const std::string& title, const std::string& body) {
  return fmt::format(R"(<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width"><title>{0}</title>
<style>
body {{ font: 15px/1.5 sans-serif; color: #222; background: #fff; max-width: 1200px; margin: 2em auto; padding: 0 1em; }}
h1 {{ font-size: 1.4em; overflow-wrap: anywhere; }} h2 {{ font-size: 1.15em; margin: 1.5em 0 0; }}
div {{ display: grid; grid-template-columns: repeat(auto-fill, minmax(min(100%, 370px), 1fr)); gap: 1em; }}
figure {{ margin: 0; }} figcaption {{ font-weight: bold; }}
pre {{ grid-column: 1 / -1; margin: 0; padding: 1em; background: #f5f5f5; overflow-x: auto; }}
</style></head><body><h1>{0}</h1>
{1}</body></html>
)",
                     escaped(title), body);
}

std::string section(const std::string& heading, const std::string& text, const std::string& body) {
  return fmt::format("<h2>{}</h2><p>{}</p><div>{}</div>\n", escaped(heading), escaped(text), body);
}

std::string preformatted(const std::string& text) { return "<pre>" + escaped(text) + "</pre>"; }

std::string html_report(const Solution& solution, const Labels& labels, const Array& truth) {
  std::string figures = parts(solution, truth);
  if (solution.choice && !solution.choice->candidates.empty()) {
    const std::vector<Candidate>& tried = solution.choice->candidates;
    const Candidate nearest =
        std::ranges::min(tried, {}, [&](const Candidate& at) { return std::abs(std::log(at.alpha / solution.alpha)); });
    figures += weight_map(score_title(solution.choice->rule), "score", tried,
                          Candidate{solution.alpha, solution.beta, 0, nearest.score});
  }
  return page(labels.title, answer(solution, labels, figures));
}

std::string html_report(const Sweep& sweep, const Labels& labels) {
  const auto map = [&](const std::string& title, const std::string& shade,
                       const std::function<double(const SweepRow&)>& value) {
    std::vector<Candidate> points;
    for (const SweepRow& row : sweep.rows) points.push_back({row.alpha, row.beta, row.support_size, value(row)});
    return weight_map(title, shade, points, sweep.best ? std::optional(points[*sweep.best]) : std::nullopt);
  };
  std::string maps =
      map(score_title(sweep.rule), "score", [](const SweepRow& row) { return row.score.value_or(infinity); }) +
      map("Non-zeros in u", "size", [](const SweepRow& row) { return row.support_size; }) +
      map("The residual", "norm", [](const SweepRow& row) { return row.residual_norm; });
  if (!sweep.rows.empty() && sweep.rows[0].ae) {
    maps += map("Distance from the true u", "AE", [](const SweepRow& row) { return row.ae.value_or(0); }) +
            map("Wrong entries in the support", "SD", [](const SweepRow& row) { return row.sd.value_or(0); });
  }
  std::string body = section("The grid", sweep_headline(sweep), maps);
  if (sweep.best) body += answer(sweep.rows[*sweep.best], labels, parts(sweep.rows[*sweep.best], {}));
  return page(labels.title, body);
}

}  // namespace unmix::internal
