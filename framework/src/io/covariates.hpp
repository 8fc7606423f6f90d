/// Reading tables of covariates, whose columns may be text.
#pragma once

#include "io/indicators.hpp"
#include "io/plink.hpp"
#include "io/read.hpp"

namespace unmix::internal {

/// `people` are those of the genotypes, if there are any. Given the covariates of a fit, it reads only their columns.
CovariateTable read_covariates(const std::string& source, ReadOptions options, const People* people,
                               const Names& fitted = {});

}  // namespace unmix::internal
