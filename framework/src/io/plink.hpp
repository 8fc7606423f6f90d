/// PLINK's text files: who the people are, what the variants are, and tables that go by FID and IID.
#pragma once

#include <filesystem>

#include "io/variable.hpp"

namespace unmix::internal {

/// A person's id is the IID, or where those repeat, the FID and the IID with a blank between.
struct People {
  Names families;
  Names individuals;

  Ids ids() const;
};

struct Variants {
  Names names;
  Names chromosomes;  ///< these two are empty for a .raw file
  std::vector<double> positions;
  Names alleles;  ///< the counted ones
};

struct Genotypes {
  People people;
  Variants variants;
  Index missing = 0;
  Array dosages{};  ///< of a .raw file, with the missing ones imputed
};

bool is_bed(const std::filesystem::path& file);
/// Whether it begins with the six columns that `plink --recode A` writes.
bool is_raw(const std::filesystem::path& file);
/// All but the genotypes themselves, of a trio that the operator has accepted.
Genotypes read_bed_labels(const std::filesystem::path& bed);
Genotypes read_raw(const std::filesystem::path& file);

/// Columns of text, with the rows' ids as `people` has them. "NA" and "-9" are made empty.
struct PersonTable {
  Ids ids;
  Names headings;
  std::vector<Names> columns;
};
/// Empty unless the file is a .fam or .raw file, or its first two columns are FID and IID, by their names or their
/// values.
std::optional<PersonTable> read_person_table(const std::filesystem::path& file, const People& people);
/// One column by name or number, or else all.
Labelled numbers_in(const PersonTable& table, const std::optional<std::string>& name, const std::string& source);

}  // namespace unmix::internal
