/// One map on each column of a matrix of unknowns.
#pragma once

#include "operators/linear_map.hpp"

namespace unmix::internal {

/// The unknowns lie row by row, so that a row of them is a run of neighbours. The measurements lie column by column.
/// It offers shifted solves if T does, or if T's covariance can be factored.
SharedMap repeated(SharedMap T, Index copies);

/// From unknowns that lie row by row to one column for each copy. `entries` are those of one copy.
Matrix by_columns(const View& x, const Groups& entries);
Vector by_rows(const Matrix& columns, const Groups& entries);

}  // namespace unmix::internal
