/// From the effects of a fit's variants to the genotypes of other people.
#pragma once

#include "io/plink.hpp"

namespace unmix::internal {

/// The prediction is the genotypes times `effects`, plus `offsets`.
struct VariantEffects {
  Array effects;  ///< in the order of the genotypes' variants
  Array offsets;  ///< for each person, from alleles that are counted the other way round, and from missing calls
};

/// Variants go by their id, their place and both alleles, as far as both sides have those. A missing call counts as the
/// fit's mean. `effects` has a row for each of `fitted`, and the two names are for messages.
VariantEffects carry_over(const Variants& fitted, const Array& effects, const std::string& result,
                          const Genotypes& genotypes, const std::string& file, Names& remarks);

}  // namespace unmix::internal
