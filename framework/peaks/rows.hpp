/// From atoms to the rows of the table, so that one real peak is one row.
#pragma once

#include "pursuit.hpp"

namespace unmix::peak_finding {

struct Row {
  Place position;
  Place position_error;
  double height;
  double height_error;
  double area;
  double area_error;
  double width;
};

/// A peak is a maximum of the fit, with the atoms that lie on its slopes. A shoulder is a peak of its own only if
/// the profile is seen to be right for other peaks as tall.
std::vector<Row> rows_of(const Detection& found);

}  // namespace unmix::peak_finding
