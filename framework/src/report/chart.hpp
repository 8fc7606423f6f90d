/// Charts as inline SVG. The colours are Okabe and Ito's, and the scale is like viridis: both suit colour-blind
/// readers.
#pragma once

#include <unmix/sdk/types.hpp>

#include <string>

namespace unmix::internal {

struct Series {
  enum class Mark { line, stems, dots, crosses, ring, bars };
  Mark mark = Mark::line;
  std::string label{};  ///< for the legend
  std::vector<double> x{};
  std::vector<double> y{};
  std::vector<double> shade{};  ///< colours dots on the scale

  void add(double at_x, double at_y) {
    x.push_back(at_x);
    y.push_back(at_y);
  }
};

struct Chart {
  std::string title;
  std::string x_label;
  std::string y_label;
  std::vector<Series> series{};
  bool log_x = false;
  bool log_y = false;
  std::string shade_label{};
  std::vector<std::string> categories{};  ///< name x = 0, 1, ... for bars
  std::string note{};                     ///< says what it shows
};

/// Of bounded size, however many points there are.
std::string figure(const Chart& chart);
/// `values` are in C order. A large image keeps the greatest magnitude of each block, so that spikes stay visible.
std::string image_figure(const std::string& title, Input values, Index rows, Index cols, const std::string& note = "");

/// Text made safe for HTML.
std::string escaped(std::string_view text);

}  // namespace unmix::internal
