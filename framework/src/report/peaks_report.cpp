#include "report/peaks_report.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <numeric>

#include "core/arrays.hpp"
#include "core/text.hpp"
#include "report/chart.hpp"
#include "report/html.hpp"

namespace unmix::internal {
namespace {

constexpr std::size_t peaks_on_terminal = 20;
constexpr std::size_t peaks_on_page = 500;
constexpr std::size_t warnings_shown = 6;
constexpr std::size_t spectra_drawn = 8;

std::string peak_count(const Peaks& peaks) {
  const Index count = peaks.heights.size();
  const bool are_dips = count > 0 && peaks.heights.data().values[0] < 0;
  return fmt::format("{} {}{}{}", count, are_dips ? "dip" : "peak", count == 1 ? "" : "s",
                     peaks.columns.empty() ? "" : fmt::format(" in {} spectra", peaks.columns.size()));
}

/// To the second digit of the error.
std::string with_error(double value, double error) {
  const double decade = std::floor(std::log10(error));
  if (!std::isfinite(decade)) return fmt::format("{:.6g}", value);
  if (decade >= -6 && decade <= 4)
    return fmt::format("{0:.{2}f} ± {1:.{2}f}", value, error, std::max(1 - static_cast<int>(decade), 0));
  const int digits = static_cast<int>(std::clamp(std::floor(std::log10(std::abs(value))) - decade + 2, 1.0, 15.0));
  return fmt::format("{:.{}g} ± {:.2g}", value, digits, error);
}

/// The tallest, in the order of the data.
std::string tallest_peaks(const Peaks& peaks, const Signal& signal, std::size_t most) {
  const std::vector<double> heights = peaks.heights.flattened();
  if (heights.empty()) return "";
  std::vector<std::size_t> rows(heights.size());
  std::iota(rows.begin(), rows.end(), 0);
  std::ranges::stable_sort(rows, std::greater(), [&](std::size_t k) { return std::abs(heights[k]); });
  rows.resize(std::min(rows.size(), most));
  std::ranges::sort(rows);
  const Columns table = peak_table(peaks, signal.names);
  Names lines(rows.size() + 1);
  for (std::size_t c = 0; c < table.size(); ++c) {
    const auto& [heading, cells] = table[c];
    if (heading.ends_with("_error") || (heading == "position" && peaks.x.size() > 0)) continue;
    const bool has_error = c + 1 < table.size() && table[c + 1].first.ends_with("_error");
    Names column{heading};
    for (const std::size_t k : rows) {
      const auto* number = std::get_if<double>(&cells[k]);
      column.push_back(number == nullptr      ? excerpt(std::get<std::string>(cells[k]))
                       : heading == "blended" ? (*number != 0 ? "yes" : "no")
                       : has_error            ? with_error(*number, std::get<double>(table[c + 1].second[k]))
                                              : fmt::format("{:.4g}", *number));
    }
    const std::size_t width = std::ranges::max(column, {}, &std::string::size).size();
    for (std::size_t k = 0; k < lines.size(); ++k) lines[k] += fmt::format("  {:>{}}", column[k], width);
  }
  return fmt::format("\n{}\n{}", fmt::join(lines, "\n"),
                     rows.size() < heights.size()
                         ? fmt::format("  These are the tallest {}; --out FILE.csv lists them all.\n", rows.size())
                         : "");
}

std::string peak_text(const Peaks& peaks, const std::string& title, const Signal& signal, std::size_t most) {
  const std::string unit = peaks.x.size() == 0 ? " samples" : "";
  std::string text =
      fmt::format("{}: {}\n", title, peak_count(peaks)) + row("noise", fmt::format("{:.3g}", peaks.noise));
  if (peaks.heights.size() > 0)
    text += row("width", fmt::format("{:.3g}{}, at half the height of a typical peak", peaks.width, unit));
  text += row("floor width",
              fmt::format("{:.3g}{}, of the narrowest feature that counts as floor", peaks.floor_width, unit)) +
          row("solver", in_words(to_string(peaks.certificate.verdict)) +
                            " for these places and shapes, which does not show that they are right");
  if (peaks.certificate.verdict > Verdict::local_minimum) text += paragraph(peaks.certificate.explanation);
  for (std::size_t k = 0; k < std::min(peaks.warnings.size(), warnings_shown); ++k)
    text += paragraph("Warning: " + peaks.warnings[k]);
  if (peaks.warnings.size() > warnings_shown)
    text += fmt::format("  --json lists all {} warnings.\n", peaks.warnings.size());
  return text + tallest_peaks(peaks, signal, most);
}

std::string spectrum_figures(const Peaks& peaks, const Signal& signal, Index spectrum) {
  const Index count = std::max<Index>(std::ssize(peaks.columns), 1);
  const auto own = [&](const Array& array) { return columns_of(array, count)[spectrum].flattened(); };
  const std::array parts{own(peaks.floor), own(peaks.fit), own(peaks.residual)};
  std::vector<double> x = peaks.x.flattened();
  if (x.empty()) x.resize(parts[0].size()), std::iota(x.begin(), x.end(), 0.0);
  std::vector<std::size_t> order(x.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, {}, [&](std::size_t k) { return x[k]; });
  const std::string axis = peaks.x.size() == 0 ? "sample" : signal.axis.name.empty() ? "x" : excerpt(signal.axis.name);
  const auto curve = [&](const char* label, const std::function<double(std::size_t)>& value) {
    Series series{Series::Mark::line, label};
    for (const std::size_t k : order) series.add(x[k], value(k));
    return series;
  };
  Series tops{Series::Mark::crosses, "found"};
  const Index rank = peaks.positions.shape()[1];
  for (Index k = 0; k < peaks.heights.size(); ++k) {
    const double* position = peaks.positions.data().values + k * rank;
    if (rank == 1 || position[1] == static_cast<double>(spectrum))
      tops.add(peaks.x.size() > 0 ? peaks.x_positions.data().values[k] : position[0], peaks.heights.data().values[k]);
  }
  const auto data = [&](std::size_t k) { return parts[0][k] + parts[1][k] + parts[2][k]; };
  return figure({"The data and the floor",
                 axis,
                 "",
                 {curve("data", data), curve("floor", [&](std::size_t k) { return parts[0][k]; })}}) +
         figure({"The peaks, above the floor",
                 axis,
                 "",
                 {curve("fit", [&](std::size_t k) { return parts[1][k]; }), tops}}) +
         figure({"The residual", axis, "", {curve("", [&](std::size_t k) { return parts[2][k]; })}});
}

std::string image_figures(const Peaks& peaks) {
  Shape shape = peaks.floor.shape();
  std::erase(shape, 1);
  const auto picture = [&](const char* title, const Array& array, bool is_stretched) {
    std::vector<double> values = array.flattened();
    for (double& value : values) value = std::isnan(value) ? 0 : is_stretched ? std::asinh(value / peaks.noise) : value;
    return image_figure(title, values, shape[0], shape[1]);
  };
  Series places{Series::Mark::dots};
  for (Index k = 0; k < peaks.heights.size(); ++k)
    places.add(peaks.positions.data().values[2 * k + 1], -peaks.positions.data().values[2 * k]);
  std::vector<double> data = sum_of(sum_of(peaks.fit, peaks.residual), peaks.floor).flattened();
  std::vector<double> floor = peaks.floor.flattened();
  std::ranges::nth_element(floor, floor.begin() + std::ssize(floor) / 2);
  for (double& value : data) value -= floor[floor.size() / 2];
  const bool has_noise = peaks.noise > 0;
  return picture("The data", Array(data, shape), has_noise) + picture("The floor", peaks.floor, false) +
         picture("The peaks", peaks.fit, has_noise) + picture("The residual", peaks.residual, has_noise) +
         figure({"The peaks' places", "column", "minus the row", {places}});
}

}  // namespace

std::string text_report(const Peaks& peaks, const std::string& title, const Signal& signal) {
  return peak_text(peaks, title, signal, peaks_on_terminal);
}

std::string html_report(const Peaks& peaks, const std::string& title, const Signal& signal) {
  const std::string about =
      fmt::format("The data is the sum of a smooth floor, the peaks, and a residual that should look like noise. {}",
                  peaks.columns.empty() ? fmt::to_string(fmt::join(peaks.warnings, " ")) : "");
  std::string body;
  if (peaks.x.size() == 0 && peaks.positions.shape()[1] == 2) {
    body = section(peak_count(peaks),
                   about +
                       " So that faint things show, all but the floor are drawn as asinh(value/noise), "
                       "and the data less the floor's median.",
                   image_figures(peaks));
  } else {
    body = section(peak_count(peaks), about, peaks.columns.empty() ? spectrum_figures(peaks, signal, 0) : "");
    for (std::size_t k = 0; k < std::min(peaks.columns.size(), spectra_drawn); ++k) {
      body += section(fmt::format("Spectrum {}{}", k, signal.names.empty() ? "" : ": " + excerpt(signal.names[k])),
                      fmt::to_string(fmt::join(peaks.columns[k].warnings, " ")),
                      spectrum_figures(peaks, signal, static_cast<Index>(k)));
    }
  }
  return page(title, body + section("In full", "Each ± is one standard error.",
                                    preformatted(peak_text(peaks, title, signal, peaks_on_page))));
}

}  // namespace unmix::internal
