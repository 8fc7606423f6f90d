/// The paper's figures.
#include <fmt/format.h>

#include "report/chart.hpp"
#include "report/html.hpp"
#include "study/plane.hpp"

namespace unmix::internal {
namespace {

std::string penalties(double p, double q) { return fmt::format("p = {}, q = {}", p, q); }

std::string plane_figure(const std::string& title, const std::vector<PlanePoint>& points, bool joined) {
  Chart chart{title,
              "first entry",
              "second entry",
              {{Series::Mark::crosses, "u"}, {Series::Mark::dots, "v"}, {Series::Mark::ring, "y", {0.3}, {1.35}}}};
  if (joined) chart.series.push_back({Series::Mark::line, "u + v"});
  for (const auto& [u, v] : points) {
    chart.series[0].add(u[0], u[1]);
    chart.series[1].add(v[0], v[1]);
    if (joined) chart.series[3].add(u[0] + v[0], u[1] + v[1]);
  }
  return figure(chart);
}

std::string plane_figures() {
  std::string figures;
  for (const double p : {1.0, 0.5, 0.0}) {
    for (const double q : {2.0, 4.0, infinity}) figures += plane_figure(penalties(p, q), plane_solutions(p, q), false);
  }
  return figures + plane_figure("The iterates at p = 1, q = inf, α = 0.4, β = 0.5",
                                plane_path(u_penalty({.p = 1}), v_penalty({.q = infinity}), 0.4, 0.5, 13), true);
}

std::string rules_figure(const std::string& title, const std::vector<double>& powers) {
  Chart chart{title, "x", "threshold of x"};
  for (const double power : powers) {
    const Penalty penalty = power < 2 ? u_penalty({.p = power}) : v_penalty({.q = power});
    Series& series = chart.series.emplace_back(Series{Series::Mark::line, fmt::format("{}", power)});
    for (int k = -300; k <= 300; ++k) {
      const std::array x{k / (power < 2 ? 600.0 : 100.0)};
      std::array<double, 1> t{};
      penalty.threshold(x, 0.1, t);
      series.add(x[0], t[0]);
    }
  }
  return figure(chart);
}

std::string weights_figure(const std::string& title, const std::vector<Trial>& trials) {
  Chart chart{title, "α", "β", {{Series::Mark::dots}}, true, true};
  for (const Trial& trial : trials) chart.series[0].add(trial.alpha, trial.beta);
  return figure(chart);
}

std::string cloud_figure(const std::string& title, const Matrix& components) {
  Chart chart{title,
              "first principal component",
              "second",
              {{Series::Mark::dots, "feasible"}, {Series::Mark::crosses, "true"}}};
  for (Index k = 0; k < components.cols(); ++k)
    chart.series[k + 1 < components.cols() ? 0 : 1].add(components(0, k), components(1, k));
  return figure(chart);
}

std::string bars_figure(const Study& study, const std::string& title, const std::string& y_label,
                        double Comparison::*value, bool with_one_penalty) {
  Chart chart{title, "p", y_label};
  std::size_t place = 0;
  for (const Comparison& pair : study.comparisons) {
    if (!pair.q) chart.categories.push_back(fmt::format("{}", pair.p));
    place = pair.q ? place + 1 : 0;
    if (chart.series.size() <= place)
      chart.series.push_back({Series::Mark::bars, pair.q             ? fmt::format("q = {}", *pair.q)
                                                  : with_one_penalty ? "no v"
                                                                     : ""});
    if (pair.q || with_one_penalty)
      chart.series[place].add(static_cast<double>(chart.categories.size() - 1), pair.*value);
  }
  return figure(chart);
}

}  // namespace

std::string html_report(const Study& study) {
  // The paper shows these; a study without them shows what it has.
  const auto has = [&](double p) { return std::ranges::count(study.comparisons, p, &Comparison::p) > 0; };
  const double cone_p = has(0.3) ? 0.3 : has(0.5) ? 0.5 : study.comparisons.front().p;
  std::string clouds;
  std::array<std::string, 2> cones;
  for (const Comparison& pair : study.comparisons) {
    if (!pair.q) continue;
    const std::string name = penalties(pair.p, *pair.q);
    if ((pair.p == cone_p || pair.p == 0.5) && (pair.q <= 4 || pair.q == study.comparisons[1].q)) {
      clouds += cloud_figure("u at " + name, pair.u_components) + cloud_figure("v at " + name, pair.v_components) +
                weights_figure("Weights at " + name, pair.feasible);
    }
    if (pair.p != cone_p || (pair.q == 10 && pair.q != study.comparisons[1].q)) continue;
    cones[0] += weights_figure("Best AE at " + name, pair.best_by_ae);
    cones[1] += weights_figure("Best SD at " + name, pair.best_by_sd);
  }
  return page("The experiments of Naumova and Peter",
              section("Two penalties against one",
                      "AE is the distance from the true u, and SD counts wrong entries in the support. Each is the "
                      "best on the grid of weights.",
                      bars_figure(study, "Mean AE", "AE", &Comparison::mean_ae, true) +
                          bars_figure(study, "Mean SD", "SD", &Comparison::mean_sd, true) +
                          bars_figure(study, "AE no worse than with one penalty", "share of problems",
                                      &Comparison::ae_wins, false) +
                          bars_figure(study, "SD no worse than with one penalty", "share of problems",
                                      &Comparison::sd_wins, false) +
                          preformatted(text_report(study))) +
                  section("Feasible solutions",
                          "On the first problem: no more spikes than are true, and a residual under 0.1.", clouds) +
                  section("Cones of best weights", "The twenty best pairs of each problem.", cones[0] + cones[1]) +
                  section("Solutions in two dimensions", "T = I and y = (0.3, 1.35), over a grid of weights.",
                          plane_figures()) +
                  section("Thresholding functions", "At weight 0.1.",
                          rules_figure("For u, by p", {0, 0.15, 0.3, 0.45, 0.6, 0.9, 1}) +
                              rules_figure("For v, by q", {2, 4, 10, infinity})));
}

}  // namespace unmix::internal
