/// Bringing inputs that have ids into the order of T's rows or columns. The command line and Python share it.
#pragma once

#include "io/variable.hpp"

namespace unmix::internal {

/// One side of T.
struct Axis {
  std::string name{};  ///< of T, for messages
  Ids ids{};
  Index size = 0;
};

struct RowInput {
  std::string name;  ///< for messages
  Array values;      ///< may be empty; NaN where a value is missing
  Ids ids{};
  bool is_measured = false;  ///< whether a row that only it has is said to be left out, as those of y are
};

/// The rows of a second operator, as an input whose values are their numbers.
RowInput numbered_rows(const Axis& rows);
/// The same for a table, where a row that lacks a value has NaN for its number.
RowInput complete_rows(const std::string& name, const Labelled& table);
/// The matrix with its rows in the order that matching gave those numbers. A NaN gives a row of zeros.
Array with_rows(const Array& matrix, const Array& numbers);

/// Puts the inputs, of which y is the first, in the order of T's rows. A row that lacks any of them gets NaN in y, so
/// that the solver leaves it out. Returns the names of all the rows that are left out, on either side. Sizes that no id
/// explains are left for the solver to refuse.
Names match_rows(const Axis& rows, std::span<RowInput> inputs, Names& warnings);

enum class Unmatched {
  ignored,  ///< as for weights: every column needs a value, and other values are passed over
  zero      ///< as for coefficients: every value needs a column, and other columns get zero
};

/// One value for each column of T, from values that have names.
Array match_columns(const Axis& columns, const RowInput& input, Unmatched unmatched, Names& warnings);

}  // namespace unmix::internal
