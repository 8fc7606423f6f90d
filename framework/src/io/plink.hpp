/// PLINK's genotypes: who the people are, what the variants are, and which calls are missing.
#pragma once

#include <filesystem>

#include "io/variable.hpp"

namespace unmix::internal {

/// FID, IID, the father, the mother, the sex and the phenotype.
constexpr std::size_t pedigree_columns = 6;

/// A person's id is the IID, or where those repeat, the FID and the IID with a blank between.
struct People {
  Names families;
  Names individuals;

  Ids ids() const;
};

/// A list is empty where the file does not give it: a .raw file has no places, and seldom the other alleles.
struct Variants {
  Names names;
  Names chromosomes;
  std::vector<double> positions;
  Names alleles;  ///< the counted ones
  Names other_alleles;
  std::vector<double> means;  ///< of the calls that are there, which stand in for the missing ones
};

struct Genotypes {
  using Visit = std::function<void(Index person, Index variant)>;

  People people;
  Variants variants;
  Index missing = 0;
  std::function<void(const Visit&)> for_each_missing;
  Array dosages{};  ///< of a .raw file, with the missing ones imputed
};

bool is_bed(const std::filesystem::path& file);
/// Whether it begins with the six columns that `plink --recode A` writes.
bool is_raw(const std::filesystem::path& file);
/// All but the genotypes themselves, of a trio that the operator has accepted.
Genotypes read_bed_labels(const std::filesystem::path& bed);
Genotypes read_raw(const std::filesystem::path& file);

}  // namespace unmix::internal
