#include "report/chart.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <cmath>
#include <map>
#include <set>

#include "io/png.hpp"

namespace unmix::internal {
namespace {

using Mark = Series::Mark;
constexpr double plot_left = 66;
constexpr double plot_right = 446;
constexpr double plot_top = 30;
constexpr double plot_bottom = 270;
/// Smaller values are drawn as 0, since the step between their ticks could round to 0.
constexpr double least_drawn = 1e-290;
constexpr std::array palette{"#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"};

std::array<std::uint8_t, 3> shade_of(double share) {
  constexpr std::array<std::array<double, 3>, 5> stops{
      {{68, 1, 84}, {59, 82, 139}, {33, 145, 140}, {94, 201, 98}, {253, 231, 37}}};
  const double place = share > 0 ? std::min(share, 1.0) * 3.9999 : 0;
  const auto k = static_cast<std::size_t>(place);
  std::array<std::uint8_t, 3> colour{};
  for (std::size_t c = 0; c < 3; ++c)
    colour[c] = static_cast<std::uint8_t>(std::lerp(stops[k][c], stops[k + 1][c], place - std::floor(place)));
  return colour;
}

std::string shade_text(double share) { return fmt::format("#{:02x}", fmt::join(shade_of(share), "")); }

struct Scale {
  bool log;
  double from;  // in pixels
  double to;
  double low = infinity;  // in logarithms if `log`
  double high = -infinity;

  double level(double value) const { return log ? std::log10(value) : value; }
  void include(double value) {
    if (!std::isfinite(level(value))) return;
    low = std::min(low, level(value));
    high = std::max(high, level(value));
  }
  void pad() {
    if (low > high || std::max(-low, high) < least_drawn) low = high = 0;
    const double margin = high - low > 1e-9 * std::abs(high) ? 0.04 * (high - low)
                          : high == 0 || log                 ? 0.5
                                                             : 0.1 * std::abs(high);
    low -= margin;
    high += margin;
  }
  double pixel(double value) const { return from + (to - from) * (level(value) - low) / (high - low); }

  std::vector<double> ticks() const {
    const bool decades = log && high - low > 1.5;
    const double first = log && !decades ? std::pow(10, low) : low;
    const double last = log && !decades ? std::pow(10, high) : high;
    double step = std::pow(10, std::floor(std::log10((last - first) / 6)));
    for (int k = 0; (last - first) / step > 6; ++k) step *= k % 3 == 1 ? 2.5 : 2;
    if (decades) step = std::ceil(step);
    std::vector<double> values;
    for (double k = std::ceil(first / step); k * step <= last && values.size() < 10; ++k)
      values.push_back(decades ? std::pow(10, k * step) : k * step + 0.0);
    return values;
  }
};

std::string label_at(double x, double y, const char* anchor, std::string_view text, const char* more = "") {
  return fmt::format(R"(<text x="{:.1f}" y="{:.1f}" text-anchor="{}"{}>{}</text>)", x, y, anchor, more, escaped(text));
}

std::string frame(const Chart& chart, const Scale& x, const Scale& y) {
  std::string grid;
  std::string text;
  for (const double value : chart.categories.empty() ? x.ticks() : std::vector<double>()) {
    grid += fmt::format("M{:.1f} {}V{}", x.pixel(value), y.from, y.to);
    text += label_at(x.pixel(value), plot_bottom + 16, "middle", fmt::format("{:.7g}", value));
  }
  for (std::size_t k = 0; k < chart.categories.size(); ++k)
    text += label_at(x.pixel(static_cast<double>(k)), plot_bottom + 16, "middle", chart.categories[k]);
  for (const double value : y.ticks()) {
    grid += fmt::format("M{} {:.1f}H{}", x.from, y.pixel(value), x.to);
    text += label_at(x.from - 5, y.pixel(value) + 4, "end", fmt::format("{:.5g}", value));
  }
  return fmt::format(R"(<path d="{}" stroke="#e4e4e4"/><path d="M{} {}V{}H{}" fill="none" stroke="#555"/>)", grid,
                     x.from, plot_top, plot_bottom, x.to) +
         text + label_at((x.from + x.to) / 2, plot_bottom + 36, "middle", chart.x_label) +
         label_at(-(plot_top + plot_bottom) / 2, 12, "middle", chart.y_label, " transform=\"rotate(-90)\"");
}

std::string scale_bar(double low, double high, const std::string& label, bool is_clipped = false) {
  std::string bar;
  for (int k = 0; k < 30; ++k)
    bar += fmt::format(R"(<rect x="{}" y="8" width="4.5" height="10" fill="{}"/>)", 260 + 4 * k, shade_text(k / 29.0));
  return bar + label_at(255, 17, "end", fmt::format("{}  {:.3g}", label, low)) +
         label_at(385, 17, "start", fmt::format("{}{:.3g}", is_clipped ? "≥ " : "", high));
}

/// A long series becomes the range of its values in each half pixel.
std::string envelope(const Series& series, const Scale& x, const Scale& y) {
  std::map<long, std::pair<double, double>> ranges;
  for (std::size_t k = 0; k < series.x.size(); ++k) {
    const double height = y.pixel(series.y[k]);
    const double base = series.mark == Mark::stems ? y.pixel(0) : height;
    if (!std::isfinite(height)) continue;
    auto& [least, most] = ranges.try_emplace(std::lround(2 * x.pixel(series.x[k])), base, base).first->second;
    least = std::min(least, height);
    most = std::max(most, height);
  }
  std::string path;
  for (const auto& [column, range] : ranges) {
    path += fmt::format("{}{} {:.1f}V{:.1f}", series.mark == Mark::stems || path.empty() ? 'M' : 'L',
                        static_cast<double>(column) / 2, range.first, range.second);
  }
  return path;
}

/// `slot` is a bar's place among its neighbours, from −0.5 to 0.5.
std::string outline(const Series& series, const Scale& x, const Scale& y, double slot) {
  if (series.x.size() > 800 && (series.mark == Mark::line || series.mark == Mark::stems)) return envelope(series, x, y);
  std::string path;
  std::set<std::pair<long, long>> drawn;
  for (std::size_t k = 0; k < series.x.size(); ++k) {
    const double px = x.pixel(series.x[k] + (series.mark == Mark::bars ? 0.8 * slot : 0));
    const double py = y.pixel(series.y[k]);
    if (!std::isfinite(px + py) ||
        (series.mark != Mark::line && !drawn.emplace(std::lround(px), std::lround(py)).second))
      continue;
    path += fmt::format("{}{:.1f} {:.1f}", series.mark == Mark::line && !path.empty() ? 'L' : 'M', px, py);
    if (series.mark == Mark::stems) path += series.x.size() <= 200 ? "m-2 0a2 2 0 1 0 4 0a2 2 0 1 0-4 0m2 0" : "";
    if (series.mark == Mark::stems || series.mark == Mark::bars) path += fmt::format("V{:.1f}", y.pixel(0));
    if (series.mark == Mark::dots) path += "h0";
    if (series.mark == Mark::crosses) path += "m-4-4l8 8m0-8l-8 8";
    if (series.mark == Mark::ring) path += "m-7 0a7 7 0 1 0 14 0a7 7 0 1 0-14 0";
  }
  return path;
}

/// Adds to the note where the colours do not tell all.
std::string shaded_dots(const Series& series, const Scale& x, const Scale& y, const std::string& label,
                        std::string& note) {
  // A few very bad points would take the whole scale.
  std::vector<double> sorted = series.shade;
  std::erase_if(sorted, [](double value) { return !std::isfinite(value); });
  std::ranges::sort(sorted);
  if (sorted.empty()) sorted.push_back(0);
  const double high = sorted[(sorted.size() - 1) * 9 / 10];
  const bool is_clipped = sorted.back() > high;
  if (is_clipped) note += fmt::format(" The colours stop at {:.3g}; yellow points reach {:.3g}.", high, sorted.back());
  if (sorted.size() < series.shade.size()) note += " Grey points have no value.";
  std::string dots;
  for (std::size_t k = 0; k < series.x.size(); k += 1 + series.x.size() / 20000) {
    if (!std::isfinite(x.pixel(series.x[k]) + y.pixel(series.y[k]))) continue;
    dots += fmt::format(
        R"(<circle cx="{:.1f}" cy="{:.1f}" r="3.5" fill="{}"/>)", x.pixel(series.x[k]), y.pixel(series.y[k]),
        std::isfinite(series.shade[k]) ? shade_text((series.shade[k] - sorted[0]) / (high - sorted[0])) : "#ccc");
  }
  return dots + scale_bar(sorted[0], high, label, is_clipped);
}

std::string wrapped(const std::string& title, const std::string& body, const std::string& note) {
  return fmt::format(
      R"(<figure><figcaption>{0}</figcaption><svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 460 312" role="img" aria-label="{0}" )"
      R"(font-family="sans-serif" font-size="12">{1}</svg><p>{2}</p></figure>)"
      "\n",
      escaped(title), body, escaped(note));
}

std::string base64(std::string_view bytes) {
  constexpr std::string_view digits = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
  std::string text;
  for (std::size_t k = 0; k < bytes.size(); k += 3) {
    unsigned bits = 0;
    for (std::size_t i = k; i < k + 3; ++i)
      bits = bits << 8 | (i < bytes.size() ? static_cast<unsigned char>(bytes[i]) : 0);
    for (std::size_t i = 0; i < 4; ++i) text += k + i <= bytes.size() ? digits[bits >> (18 - 6 * i) & 63] : '=';
  }
  return text;
}

}  // namespace

std::string figure(const Chart& chart) {
  Scale x{chart.log_x, plot_left, plot_right};
  Scale y{chart.log_y, plot_bottom, plot_top};
  for (const Series& series : chart.series) {
    for (const double value : series.x) x.include(value);
    for (const double value : series.y) y.include(value);
    if (series.mark == Mark::stems || series.mark == Mark::bars) y.include(0);
  }
  if (!chart.categories.empty()) x = {false, x.from, x.to, -0.4, static_cast<double>(chart.categories.size()) - 0.6};
  x.pad();
  y.pad();
  std::string body = frame(chart, x, y);
  const auto count = static_cast<double>(chart.series.size());
  double legend = plot_left;
  std::string note = chart.note;
  for (std::size_t k = 0; k < chart.series.size(); ++k) {
    const Series& series = chart.series[k];
    const char* colour = palette.at(k % palette.size());
    const double width = series.mark == Mark::bars   ? 0.75 * (x.pixel(1) - x.pixel(0)) / count
                         : series.mark == Mark::dots ? 4.5
                         : series.mark == Mark::ring ? 2.5
                                                     : 1.4;
    body += !series.shade.empty()
                ? shaded_dots(series, x, y, chart.shade_label, note)
                : fmt::format(R"(<path d="{}" fill="none" stroke="{}" stroke-width="{:.1f}" stroke-linecap="{}"/>)",
                              outline(series, x, y, (static_cast<double>(k) + 0.5) / count - 0.5), colour, width,
                              series.mark == Mark::bars ? "butt" : "round");
    if (series.label.empty()) continue;
    body += fmt::format(R"(<rect x="{}" y="9" width="9" height="9" fill="{}"/>)", legend, colour) +
            label_at(legend + 12, 18, "start", series.label);
    legend += 22 + 6 * static_cast<double>(series.label.size());
  }
  return wrapped(chart.title, body, note);
}

std::string image_figure(const std::string& title, Input values, Index rows, Index cols, const std::string& note) {
  const Index tall = (rows + 255) / 256;
  const Index wide = (cols + 383) / 384;
  const Index height = (rows + tall - 1) / tall;
  const Index width = (cols + wide - 1) / wide;
  std::vector<double> blocks(height * width);
  for (Index k = 0; k < rows * cols; ++k) {
    double& block = blocks[k / cols / tall * width + k % cols / wide];
    if (std::abs(values[k]) > std::abs(block)) block = values[k];
  }
  const auto [low, high] = std::ranges::minmax(blocks);
  std::vector<std::uint8_t> pixels;
  for (const double block : blocks)
    std::ranges::copy(shade_of((block - low) / (high - low)), std::back_inserter(pixels));
  const double aspect = std::clamp(static_cast<double>(cols) / static_cast<double>(rows), 0.5, 1.58);
  const Scale x{false, plot_left, plot_left + aspect * (plot_bottom - plot_top), -0.5, static_cast<double>(cols) - 0.5};
  const Scale y{false, plot_top, plot_bottom, -0.5, static_cast<double>(rows) - 0.5};
  return wrapped(
      title,
      frame({title, "column", "row"}, x, y) + scale_bar(low, high, "value") +
          fmt::format(
              R"(<image x="{}" y="{}" width="{:.1f}" height="{}" preserveAspectRatio="none" style="image-rendering:pixelated" href="data:image/png;base64,{}"/>)",
              x.from, y.from, x.to - x.from, y.to - y.from, base64(colour_png(pixels, height, width))),
      note +
          (tall * wide > 1 ? fmt::format(" Each dot is the value of greatest size in {}×{} pixels.", tall, wide) : ""));
}

std::string escaped(std::string_view text) {
  std::string safe;
  for (const char letter : text) {
    safe += std::string_view("&<>\"'").find(letter) == std::string_view::npos ? std::string(1, letter)
                                                                              : fmt::format("&#{};", int{letter});
  }
  return safe;
}

}  // namespace unmix::internal
