/// Which columns of an instrument's table are an axis, a spectrum, or a spectrum's errors.
#pragma once

#include "io/ids.hpp"

namespace unmix::internal {

struct SignalColumn {
  std::vector<double> values;  ///< NaN where a cell is empty
  std::string name;
  std::size_t number;  ///< from 1

  /// As a user would give it to an option.
  std::string title() const;
  bool has_the_values_of(const SignalColumn& other) const;
};

/// Places in a list of columns.
struct ColumnRoles {
  std::optional<std::size_t> axis{};
  std::vector<std::size_t> spectra{};
  Names remarks{};
};

/// Whether the columns are one spectrum that runs on from line to line, as counts are often written.
bool is_wrapped(const std::vector<SignalColumn>& columns);

/// Finds what is not `given`. The column of `errors` gets no other role. Where two choices would both make sense, it
/// throws and names the option that settles it.
ColumnRoles column_roles(const std::vector<SignalColumn>& columns, ColumnRoles given,
                         std::optional<std::size_t> errors);

}  // namespace unmix::internal
