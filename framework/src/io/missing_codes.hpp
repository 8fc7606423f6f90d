/// PLINK's numbers for a missing value. The command line and Python share it.
#pragma once

#include "io/variable.hpp"

namespace unmix::internal {

constexpr double plinks_missing = -9;

/// Whether they are called IID.
bool are_plink_ids(const Ids& ids);

/// They count in a table with PLINK's ids, and beside genotypes.
struct MissingCodes {
  std::string source;  ///< for messages
  bool is_beside_genotypes = false;
  bool are_traits = false;

  /// Puts NaN in the place of −9, and of a 0 among the 1 and 2 of a trait or of the sex. It remarks on each guess.
  /// Returns the codes that hold in its last column, whether or not that has them.
  std::vector<double> blank(Labelled& table) const;
};

}  // namespace unmix::internal
