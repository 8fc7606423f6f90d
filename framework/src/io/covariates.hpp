/// Tables of covariates, in which a column of text becomes indicators.
#pragma once

#include "io/plink.hpp"
#include "io/read.hpp"

namespace unmix::internal {

/// A matrix with a name for each column, and NaN for a missing value. The level B of the column "site" is "site=B".
/// Beside an intercept, the first level in the alphabet has no column. `people` are those of the genotypes, if there
/// are any.
Labelled read_covariates(const std::string& source, ReadOptions options, const People* people, bool drops_first_level);

}  // namespace unmix::internal
