/// PLINK's numbers for a missing value. The command line and Python share it.
#pragma once

#include "io/variable.hpp"

namespace unmix::internal {

struct MissingCodes {
  std::string source;  ///< for messages
  bool is_beside_genotypes = false;
  bool are_traits = false;

  /// Whether they apply to a table with these ids: those of PLINK, or any beside genotypes.
  bool apply_to(const Ids& ids) const;
  /// Puts NaN in the place of −9, and of a 0 among the 1 and 2 of a trait or of the sex. It remarks on each guess.
  void blank(Labelled& table) const;
};

}  // namespace unmix::internal
