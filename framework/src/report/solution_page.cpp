/// The pages on a solve and on a sweep.
#include <fmt/format.h>
#include <fmt/ranges.h>

#include "core/text.hpp"
#include "report/html.hpp"
#include "report/posterior_report.hpp"
#include "report/solution_figures.hpp"
#include "report/variance.hpp"

namespace unmix::internal {
namespace {

constexpr Index entries_on_page = 30;
constexpr Index pixels_per_source = 20;  // with fewer, u is a picture to look at, and not a list of sources

bool lists_entries(const Solution& solution, const Labels& labels) {
  return !is_image(solution.u) || !labels.names.empty() ||
         solution.support_size <= std::max(entries_on_page, solution.u.size() / pixels_per_source);
}

std::string proof_in_words(const Solution& solution) {
  const Verdict verdict = solution.certificate.verdict;
  const std::string subject =
      solution.u_penalized.size() > 0
          ? "The values were then estimated again without shrinkage. The answer before that refit"
          : "This answer";
  return subject +
         (verdict == Verdict::global_minimum  ? " is proved to have the least J for these weights. "
          : verdict == Verdict::local_minimum ? " is proved to have a lower J than any near it. "
                                              : " is not proved to be a minimum of J. ") +
         verdict_scope + " ";
}

std::string answer_in_words(const Solution& solution, const Labels& labels) {
  Names largest;
  for (const auto& [place, value, name] : largest_first(solution.u, labels, 3))
    largest.push_back(fmt::format("{} = {}", name.empty() ? place : name, value));
  std::string text =
      fmt::format("unmix split the data into two parts, u and v. Of the {} {} of u, {} {} not zero. ",
                  labels.groups > 0 ? labels.groups : solution.u.size(), labels.groups > 0 ? "groups" : "entries",
                  solution.support_size, solution.support_size == 1 ? "is" : "are");
  if (lists_entries(solution, labels))
    text += largest.empty() ? "Either nothing stands out from the rest, or alpha is too large. "
                            : fmt::format("The largest: {}. ", fmt::join(largest, ", "));
  text += variance_in_words(solution, labels);
  if (!labels.left_out.empty()) text += fmt::format("These rows were left out: {}. ", listed(labels.left_out));
  if (!solution.alternatives.empty())
    text += "Some entries of u could be swapped for others that fit almost as well; the text report below names them. ";
  if (solution.status != Status::converged) text += fmt::format("The run did not converge: {}. ", solution.message);
  return text + proof_in_words(solution) + next_step(solution.status, solution.certificate);
}

std::string entries_section(const Solution& solution, const Labels& labels) {
  std::vector<Names> rows{{"Entry, from 0", "Value", labels.names.empty() ? "" : "Column"}};
  for (const auto& [place, value, name] :
       largest_first(solution.u, labels, lists_entries(solution, labels) ? entries_on_page : 0))
    rows.push_back({place, value, name});
  const bool is_cut = std::ssize(rows) > entries_on_page;
  if (solution.intercept && solution.intercept->imag() == 0)
    rows.push_back({"intercept", fmt::format("{:.6g}", solution.intercept->real()), ""});
  const std::vector<double> values = solution.covariates.flattened();
  for (std::size_t k = 0; k < values.size() && values.size() == labels.covariates.size(); ++k)
    rows.push_back({"covariate", fmt::format("{:.6g}", values[k]), labels.covariates[k]});
  if (rows.size() == 1) return "";
  return section("What was found",
                 fmt::format("The entries of u that are not zero are called its support. The largest come first{}.",
                             is_cut ? "; --out saves them all" : ""),
                 html_table(rows));
}

/// With one value of β it is a curve along α.
std::string weight_map(const std::string& title, const std::string& shade, const std::vector<Candidate>& points,
                       const std::optional<Candidate>& chosen) {
  const bool is_map = std::ranges::any_of(points, [&](const Candidate& point) { return point.beta != points[0].beta; });
  Chart chart{title, "α", is_map ? "β" : shade, {{Series::Mark::dots}}, true, is_map, shade};
  chart.note = "Each point is a pair of weights that was tried.";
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
  if (rule == Rule::gcv) return "Error of prediction, by generalised cross-validation; lower is better";
  return rule == Rule::cv ? "Error on held-out data; lower is better"
                          : "How unlikely the support is (−2 log evidence); lower is better";
}

std::string weight_text(double weight) { return std::isnan(weight) ? "by column" : fmt::format("{:.6g}", weight); }

std::string options_section(const Solution& solution, const Labels& labels) {
  std::vector<Names> rows{
      {"Option", "Value", "Meaning"},
      {"penalties", labels.penalties,
       "The penalty on u sums |u| to the power p, and that on v to the power q, unless another is named."},
      {"alpha", weight_text(solution.alpha), "The weight of the penalty on u. A larger one makes u simpler."}};
  if (solution.beta)
    rows.push_back(
        {"beta", weight_text(*solution.beta), "The weight of the penalty on v. A larger one makes v smaller."});
  for (const std::string& warning : solution.warnings) rows.push_back({"warning", "", warning});
  std::string text = fmt::format("The command was: {}", labels.command);
  std::string map;
  if (const std::optional<Choice>& choice = solution.choice) {
    rows.push_back({"chosen by", std::string(to_string(choice->rule)),
                    fmt::format("{} {}", choice->explanation, fmt::join(choice->warnings, " "))});
    if (const std::vector<Candidate>& tried = choice->candidates; !tried.empty()) {
      const Candidate nearest = std::ranges::min(
          tried, {}, [&](const Candidate& at) { return std::abs(std::log(at.alpha / solution.alpha)); });
      map = weight_map(score_title(choice->rule), "score", tried,
                       Candidate{solution.alpha, solution.beta, 0, nearest.score});
    }
  }
  return section("The options used", text, html_table(rows) + map);
}

std::string verdict_section(const Solution& solution) {
  const Certificate& certificate = solution.certificate;
  std::vector<Names> rows{
      {"Figure", "Value", "Meaning"},
      {"J", fmt::format("{:.10g}", solution.objective),
       "What was minimised: the squared residual, or the deviance of another loss, plus the penalties."}};
  const auto add = [&](const char* name, std::optional<double> value, const char* meaning) {
    if (value) rows.push_back({name, fmt::format("{:.3g}", *value), meaning});
  };
  add("duality gap", certificate.duality_gap, "J is at most this far above its least possible value.");
  add("fixed point", certificate.fixed_point_residual,
      "How far one more step would move u and v, relative to their size.");
  add("curvature", certificate.curvature, "Above 0, J rises in every direction from here.");
  if (certificate.fixed_point_residual)
    rows.push_back({"FBI", fbi_in_words(certificate.fbi),
                    "Finite basis injectivity: the columns in the support are independent, so the data fix their "
                    "values. A large condition means that they are nearly dependent. sigma_min is their least singular "
                    "value, and p* a bound on p from the paper's theory."});
  Chart history{"J by iteration", "iteration", "J", {by_index(Series::Mark::line, "", solution.history)}};
  history.series.push_back(
      by_index(Series::Mark::dots, "", solution.history.size() < 50 ? solution.history : std::vector<double>()));
  const auto [least, most] = std::ranges::minmax(solution.history);
  history.log_y = least > 0 && most > 50 * least;
  history.note = "The last solve alone, which may start close to the answer.";
  return section(
      "Verdict: " + in_words(to_string(certificate.verdict)),
      certificate.explanation +
          (solution.u_penalized.size() > 0 ? " That is said of the answer before the refit, but J below is after it."
                                           : "") +
          " " + verdict_scope + " A force here is the pull of the data on an entry, which its penalty resists.",
      html_table(rows) + figure(history));
}

std::string answer(const Solution& solution, const Labels& labels, const Array& truth = {}) {
  return section("The answer", answer_in_words(solution, labels),
                 solution.residual.size() > 0 ? fit_figures(solution, labels) : "") +
         entries_section(solution, labels) + posterior_section(solution, labels) +
         section("The two parts",
                 "The data are modelled as Au + Bv, where A and B are both T unless a part has its own operator. Any "
                 "intercept and covariates are added to that.",
                 part_figures(solution, labels, truth)) +
         options_section(solution, labels) + verdict_section(solution) +
         section("The text report", "", preformatted(text_report(solution, labels)));
}

}  // namespace

std::string html_report(const Solution& solution, const Labels& labels, const Array& truth) {
  return page(labels.title, answer(solution, labels, truth));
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
  if (sweep.best) body += answer(sweep.rows[*sweep.best], labels);
  return page(labels.title, body);
}

}  // namespace unmix::internal
