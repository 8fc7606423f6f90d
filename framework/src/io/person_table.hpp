/// Tables of traits and covariates in PLINK's form, whose rows go by FID and IID.
#pragma once

#include "io/plink.hpp"
#include "io/read.hpp"

namespace unmix::internal {

class PersonTable {
 public:
  struct Column {
    std::string name;
    Names cells;  ///< empty where a value is missing; numbers have a decimal point
  };

  /// Empty unless the file is a .fam or .raw file, or its first two columns are the FID and IID of `people`, by their
  /// names or their values. `people` may be null.
  static std::optional<PersonTable> read(const Source& source, const ReadOptions& options, const People* people);

  Ids ids;                      ///< as `people` has them
  std::vector<Column> columns;  ///< the one that the source names, or else all but the pedigree
  Names remarks;

  /// Of the columns, which must hold nothing else.
  Labelled numbers() const;
  /// Of its one column, with its text numbered.
  Labelled labels() const;

 private:
  std::string file_;
};

}  // namespace unmix::internal
