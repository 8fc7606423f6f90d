/// What a user or a caller knows about a table.
#pragma once

#include <memory>
#include <set>

#include "io/ids.hpp"

namespace unmix::internal {

/// The rows of predictors, values and folds are observations, among which a Total has no place.
enum class Use {
  array,
  predictors,  ///< T
  values,      ///< y or data weights, where a missing value is read as NaN
  folds,       ///< the same, and labels are numbered
  padded       ///< an array whose column ends in empty cells, which are read as NaN
};

inline bool allows_missing(Use use) { return use != Use::array && use != Use::predictors; }

/// What is left empty is worked out from the text.
struct TableOptions {
  std::optional<bool> header{};
  std::optional<bool> index_column{};  ///< whether the first column holds ids
  std::string id_column{};             ///< the name of one that does, wherever it stands
  Names ignored{};
  std::optional<char> separator{};  ///< ' ' for runs of blanks
  std::optional<char> decimal{};
  bool skip_blank_lines = false;
  std::optional<bool> comments{};  ///< whether a line such as "#1,5" is one

  bool has_columns = false;         ///< more than one, as the user has picked a later one
  bool has_decimal_points = false;  ///< known from a workbook, whose numbers are not text
  bool is_signal = false;           ///< it may stand between any preamble and footer
  bool is_transposed = false;       ///< a signal has its spectra in rows
  Use use = Use::array;
  Index expected = 0;                              ///< how many numbers the caller needs, if it knows
  std::set<std::string, std::less<>> known_ids{};  ///< those of the tables that go with this one
  Names taken{};                                   ///< columns that are other inputs, as their users named them
  Names only{};                                    ///< the columns to read, if the table has them all
  /// The names from `ignored` and `id_column` that no table has had so far.
  std::shared_ptr<std::set<std::string>> unseen{};
};

}  // namespace unmix::internal
