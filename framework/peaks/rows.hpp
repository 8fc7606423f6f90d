/// From atoms to the rows of the table, so that one real peak is one row.
#pragma once

#include "pursuit.hpp"

namespace unmix::peak_finding {

struct Row {
  Place position;
  Place position_error = Place::Zero();
  double height = 0;
  double height_error = 0;
  double area = 0;
  double area_error = 0;
  double width = 0;
  bool is_blended = false;
};

/// A peak is a maximum of the fit, with the atoms that lie on its slopes. A shoulder is a peak of its own only if
/// the profile is seen to be right for other peaks as tall.
/// The atoms that are in no row, as they only fill an edge, move from `fit` to `floor`.
std::vector<Row> rows_of(const Detection& found, Field& floor, Field& fit);

}  // namespace unmix::peak_finding
