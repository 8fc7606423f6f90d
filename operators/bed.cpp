/// PLINK's .bed genotypes.
#include "genotypes.hpp"

namespace {

struct Bed : operators::PackedGenotypes {
  static constexpr auto name = "bed";
  static constexpr auto help = "PLINK genotypes, people by variants, kept packed";
  std::filesystem::path file;
  static auto parameters() {
    return unmix::declare(
        unmix::parameter("file", &Bed::file, "the .bed file, with its .bim and .fam beside it").required());
  }

  double bytes_needed() const { return operators::size_or_zero(file); }
  void prepare() { static_cast<PackedGenotypes&>(*this) = PackedGenotypes(file); }
};

}  // namespace

UNMIX_EXPORT(Bed)
