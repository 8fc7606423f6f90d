/// The lines of numbers in a JCAMP-DX file.
#pragma once

#include <unmix/sdk/types.hpp>

#include <string_view>

namespace unmix::internal {

struct JcampLine {
  Index number;
  std::string_view text;
};

/// The `count` ordinates of an (X++(Y..Y)) table, in which each line begins with an x. One that is "?" is NaN.
struct JcampOrdinates {
  std::vector<double> values{};
  std::vector<std::pair<Index, double>> marks{};  ///< the first point of each line, and the x that it gives
};
JcampOrdinates jcamp_ordinates(const std::vector<JcampLine>& lines, Index count);
/// The numbers of an (XY..XY) table.
std::vector<double> jcamp_numbers(const std::vector<JcampLine>& lines);

}  // namespace unmix::internal
