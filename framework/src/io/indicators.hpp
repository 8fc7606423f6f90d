/// From columns of numbers and of text to a matrix of covariates. The command line and Python share it.
#pragma once

#include "io/missing_codes.hpp"

namespace unmix::internal {

struct CovariateColumn {
  std::string name;
  Array numbers{};              ///< NaN where one is missing; empty unless it is known to hold nothing else
  Names cells{};                ///< its text, if it has any; empty where a value is missing
  bool is_categorical = false;  ///< the user has said so
};

struct CovariateTable {
  std::string source;  ///< for messages
  Ids ids{};
  std::vector<CovariateColumn> columns{};
  Names remarks{};
  bool is_beside_genotypes = false;
};

/// A matrix with a name for each column, and NaN for a missing value. The level B of the column "site" is "site=B".
struct Covariates : Labelled {
  Names baselines{};      ///< the levels that have no column
  Names missing_codes{};  ///< the numbers that stand for a missing value, as in "SEX=0"
};

/// Beside an intercept, the first level in the alphabet has no column. Throws on a word among measurements.
Covariates with_indicators(const CovariateTable& table, bool drops_first_level);

/// Whether a fit with these covariates used a table's column.
bool is_fitted(const std::string& column, const Names& covariates);

/// The columns of a fit, whatever the other rows hold. A level that it did not have is missing, and gets a remark.
/// `baselines` is null for a result from before they were saved.
Labelled as_fitted(const CovariateTable& table, const Names& covariates, const Names* baselines,
                   const Names& missing_codes);

}  // namespace unmix::internal
