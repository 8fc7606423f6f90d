#include "report/solution_figures.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "core/arrays.hpp"
#include "core/text.hpp"
#include "report/variance.hpp"

namespace unmix::internal {
namespace {

/// Of more than two axes it draws the middle slice. That is taken along the last axis, as for the frames of a video,
/// unless the first is much the shortest, as for coils.
std::string slice_figure(const std::string& title, std::vector<double> values, Shape shape, const std::string& note) {
  Names before;
  Names after;
  while (shape.size() > 2) {
    const bool is_first = 2 * shape[0] < *std::min_element(shape.begin() + 1, shape.end());
    const Index count = is_first ? shape.front() : shape.back();
    shape.erase(is_first ? shape.begin() : shape.end() - 1);
    const Index size = entry_count(shape);
    for (Index k = 0; k < size; ++k) values[k] = values[is_first ? count / 2 * size + k : k * count + count / 2];
    values.resize(size);
    is_first ? before.push_back(fmt::format("{}, ", count / 2))
             : void(after.insert(after.begin(), fmt::format(", {}", count / 2)));
  }
  const std::string which = before.empty() && after.empty() ? ""
                                                            : fmt::format(" This is the slice [{}:, :{}].",
                                                                          fmt::join(before, ""), fmt::join(after, ""));
  return image_figure(title, values, shape[0], shape[1], note + which);
}

Array without_gaps(const Array& array) { return with_entries(array, missing_entries(array), 0); }

std::string part_figure(const std::string& title, const std::string& letter, const std::string& note, const Array& part,
                        Series::Mark mark = Series::Mark::line, const Array& truth = {}) {
  if (part.size() == 0) return "";
  const std::string in_full = note + (part.is_complex() ? " These are the magnitudes of complex values." : "");
  if (is_image(part)) return slice_figure(title, plotted_values(without_gaps(part)), squeezed(part.shape()), in_full);
  Chart chart{title,
              "index",
              part.is_complex() ? "|" + letter + "|" : letter,
              {by_index(mark, truth.size() > 0 ? "found" : "", plotted_values(part))}};
  chart.note = in_full;
  if (truth.size() > 0) chart.series.push_back(by_index(Series::Mark::crosses, "true", plotted_values(truth)));
  if (mark == Series::Mark::stems)
    chart.series.push_back({Series::Mark::line, "", {0, static_cast<double>(part.size() - 1)}, {0, 0}});
  return figure(chart);
}

Array negated(const Array& array) {
  std::vector<double> values = array.flattened();
  for (double& value : values) value = -value;
  return {std::move(values), array.shape(), array.is_complex()};
}

/// The rows of a table come in no order, so a line through them shows nothing. Those of a signal match the entries of
/// both parts, or else resemble their neighbours.
bool has_ordered_rows(const Solution& solution, const Labels& labels) {
  const Index rows = solution.residual.size();
  if (rows == 0 || !labels.names.empty() || !solution.classes.empty()) return false;
  const bool has_columns = !solution.columns.empty() || !labels.columns.empty() || solution.intercepts.size() > 0;
  return (is_image(solution.residual) && !has_columns) || (solution.u.size() == rows && solution.v.size() == rows) ||
         neighbours_are_alike(solution, labels);
}

constexpr auto residual_note =
    "The data less the fit. It should look like noise; a pattern is something that the model lacks.";
constexpr auto close_fit_note = "A close fit alone proves little, since v can fit almost anything.";

std::string scatter_figures(const Array& data, const Array& fit, const Array& residual) {
  const std::vector<double> fitted = plotted_values(fit);
  const std::vector<double> measured = plotted_values(data);
  std::vector<double> ends{infinity, -infinity};
  for (const double value : fitted) ends = {std::fmin(ends[0], value), std::fmax(ends[1], value)};
  const auto axis = [&](const std::string& name) { return fit.is_complex() ? "|" + name + "|" : name; };
  Chart against{"The data and the fit",
                axis("fit"),
                axis("y"),
                {{Series::Mark::dots, "", fitted, measured}, {Series::Mark::line, "y = fit", ends, ends}}};
  against.note = fmt::format("Each dot is a measurement, against what the model gives for it. {}", close_fit_note);
  Chart left{"The residual",
             axis("fit"),
             axis("residual"),
             {{Series::Mark::dots, "", fitted, plotted_values(residual)}, {Series::Mark::line, "", ends, {0, 0}}}};
  left.note = residual_note;
  return figure(against) + figure(left);
}

}  // namespace

Series by_index(Series::Mark mark, std::string label, const std::vector<double>& values) {
  Series series{mark, std::move(label)};
  for (std::size_t j = 0; j < values.size(); ++j) {
    if (mark == Series::Mark::line || values[j] != 0) series.add(static_cast<double>(j), values[j]);
  }
  return series;
}

bool is_image(const Array& array) { return array.size() > 0 && squeezed(array.shape()).size() > 1; }

std::string fit_figures(const Solution& solution, const Labels& labels) {
  const Array& residual = solution.residual;
  const Array data(labels.data.flattened(), residual.shape(), labels.data.is_complex());
  const Array fit = sum_of(data, negated(residual));
  if (!has_ordered_rows(solution, labels)) return scatter_figures(data, fit, residual);
  const std::string left = part_figure("The residual", "residual", residual_note, residual);
  if (is_image(data))
    return part_figure("The data", "y", "What was measured. A missing value is drawn as 0.", data) +
           part_figure("The fit", "fit", "What the model gives for it.", fit) + left;
  const Series::Mark mark = data.size() <= 800 ? Series::Mark::dots : Series::Mark::line;
  Chart both{"The data and the fit",
             "measurement",
             fit.is_complex() ? "|y|" : "y",
             {by_index(Series::Mark::line, "data", plotted_values(data)),
              by_index(Series::Mark::line, "fit", plotted_values(fit))}};
  both.series[0].mark = mark;
  both.note = fmt::format("What was measured, and what the model gives for it. {}", close_fit_note);
  return figure(both) + left;
}

std::string part_figures(const Solution& solution, const Labels& labels, const Array& truth) {
  std::string parts =
      part_figure("The part u", "u",
                  "As a rule, a few large entries. With a penalty such as tv, it is a signal with few edges.",
                  solution.u, Series::Mark::stems, truth) +
      part_figure("The part v", "v", "As a rule, many small entries. It is zero with --v-penalty none.", solution.v) +
      part_figure("u as a signal", "signal", "What the basis makes of the coefficients u.", solution.u_signal) +
      part_figure("v as a signal", "signal", "What the basis makes of the coefficients v.", solution.v_signal);
  if (!has_ordered_rows(solution, labels)) return parts;
  return parts +
         part_figure("u as measured", "Au", "What u adds to the data, through its operator A.", solution.u_fit) +
         part_figure("v as measured", "Bv", "What v adds to the data, through its operator B.", solution.v_fit);
}

}  // namespace unmix::internal
