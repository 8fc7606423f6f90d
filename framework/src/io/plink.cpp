#include "io/plink.hpp"

#include <fmt/format.h>
#include <unmix/error.hpp>

#include <bit>
#include <fstream>

#include "core/system_limits.hpp"
#include "core/text.hpp"
#include "io/formats.hpp"
#include "io/plink_lines.hpp"

namespace unmix::internal {
namespace {

void for_each_line_of(const std::filesystem::path& file, std::size_t least,
                      const std::function<void(const Cells&)>& take) {
  for_each_plink_line(table_text(Source(file), {}), file, least, take);
}

void add_person(People& people, const Cells& cells) {
  people.families.push_back(cell_text(cells[0]));
  people.individuals.push_back(cell_text(cells[1]));
}

/// The codes 00, 10 and 11 are two, one and none of the counted allele, and 01 is missing.
constexpr std::uint64_t low_bits = 0x5555555555555555;
constexpr std::uint64_t missing_codes(std::uint64_t word) { return word & ~(word >> 1) & low_bits; }

/// Calls take(32 codes, the person and the variant of the first, whether they go by person). Padding has the code 11.
template <class Take>
void for_each_bed_word(const std::filesystem::path& bed, Index people, Index variants, const Take& take) {
  std::ifstream stream(bed, std::ios::binary);
  const bool by_person = stream.seekg(2).get() == 1;
  const Index length = by_person ? people : variants;
  std::vector<std::uint64_t> words((length + 31) / 32);
  for (Index line = 0; stream.read(reinterpret_cast<char*>(words.data()), (length + 3) / 4); ++line) {
    for (Index first = 0; first < length; first += 32) {
      std::uint64_t word = words[first / 32];
      if constexpr (std::endian::native == std::endian::big) word = __builtin_bswap64(word);
      if (length - first < 32) word |= ~std::uint64_t{0} << 2 * (length - first);
      take(word, by_person ? first : line, by_person ? line : first, by_person);
    }
  }
}

void average_calls(const std::filesystem::path& bed, Genotypes& read) {
  const Index people = std::ssize(read.people.families);
  const Index variants = std::ssize(read.variants.names);
  std::vector<Index> sums(variants);
  std::vector<Index> called(variants, people);
  const auto add = [&](std::uint64_t word, Index variant) {
    const int missing = std::popcount(missing_codes(word));
    sums[variant] += std::popcount(~word) - missing;
    called[variant] -= missing;
    read.missing += missing;
  };
  for_each_bed_word(bed, people, variants, [&](std::uint64_t word, Index, Index variant, bool by_person) {
    if (by_person) return add(word, variant);
    for (Index k = 0; k < std::min<Index>(32, variants - variant); ++k)
      add(word >> 2 * k | ~std::uint64_t{3}, variant + k);
  });
  for (Index j = 0; j < variants; ++j)
    read.variants.means.push_back(static_cast<double>(sums[j]) / static_cast<double>(std::max<Index>(called[j], 1)));
  read.for_each_missing = [=](const Genotypes::Visit& visit) {
    for_each_bed_word(bed, people, variants, [&](std::uint64_t word, Index person, Index variant, bool by_person) {
      for (word = missing_codes(word); word != 0; word &= word - 1) {
        const int k = std::countr_zero(word) / 2;
        visit(person + (by_person ? k : 0), variant + (by_person ? 0 : k));
      }
    });
  };
}

/// "rs1_A" counts the allele A, and "rs1_A(/G)" names the other too.
void add_raw_variant(Variants& variants, const std::string& heading) {
  const std::size_t cut = std::min(heading.rfind('_'), heading.size());
  const std::string alleles = heading.substr(std::min(cut + 1, heading.size()));
  const std::size_t other = alleles.ends_with(')') ? alleles.find("(/") : std::string::npos;
  variants.names.push_back(alleles == "HET" ? heading : heading.substr(0, cut));
  variants.alleles.push_back(alleles.substr(0, other));
  variants.other_alleles.push_back(other == std::string::npos ? ""
                                                              : alleles.substr(other + 2, alleles.size() - other - 3));
}

}  // namespace

Ids People::ids() const {
  if (!repeated_name(individuals)) return {individuals, "IID"};
  Ids both{individuals, "FID IID"};
  for (std::size_t k = 0; k < families.size(); ++k) both.keys[k] = families[k] + ' ' + individuals[k];
  return both;
}

bool is_bed(const std::filesystem::path& file) { return lower_case(file.extension()) == ".bed"; }

bool is_raw(const std::filesystem::path& file) {
  std::error_code error;
  if (lower_case(file.extension()) != ".raw" || !std::filesystem::is_regular_file(file, error)) return false;
  std::string start(256, '\0');
  start.resize(std::ifstream(file, std::ios::binary).read(start.data(), std::ssize(start)).gcount());
  std::erase(start, '\0');  // as in UTF-16
  const Cells first = first_plink_lines(start)[0];
  return first.size() > pedigree_columns && lower_case(cell_text(first[1])) == "iid" &&
         cell_text(first[pedigree_columns - 1]) == "PHENOTYPE";
}

Genotypes read_bed_labels(const std::filesystem::path& bed) {
  Genotypes read;
  Variants& variants = read.variants;
  for_each_line_of(std::filesystem::path(bed).replace_extension(".fam"), pedigree_columns,
                   [&](const Cells& cells) { add_person(read.people, cells); });
  for_each_line_of(std::filesystem::path(bed).replace_extension(".bim"), pedigree_columns, [&](const Cells& cells) {
    const std::optional<double> position = to_real(cells[3]);
    if (!position || !std::isfinite(*position))
      throw InputError(fmt::format("has the position '{}', which is not a number", excerpt(cells[3])));
    variants.chromosomes.push_back(cell_text(cells[0]));
    variants.positions.push_back(*position);
    variants.alleles.push_back(cell_text(cells[4]));
    variants.other_alleles.push_back(cell_text(cells[5]));
    variants.names.push_back(cell_text(cells[1]));
    if (variants.names.back() == ".") {
      variants.names.back() = fmt::format("{}:{}:{}:{}", variants.chromosomes.back(), cells[3], variants.alleles.back(),
                                          variants.other_alleles.back());
    }
  });
  average_calls(bed, read);
  return read;
}

Genotypes read_raw(const std::filesystem::path& file) {
  require_memory(sizeof(double) * static_cast<double>(std::filesystem::file_size(file)));
  Genotypes read;
  Variants& variants = read.variants;
  std::vector<double> values;
  for_each_line_of(file, pedigree_columns + 1, [&](const Cells& cells) {
    const bool is_header = variants.names.empty();
    if (!is_header) add_person(read.people, cells);
    for (const std::string_view cell : std::span(cells).subspan(pedigree_columns)) {
      if (is_header) {
        add_raw_variant(variants, cell_text(cell));
        continue;
      }
      const double dosage = cell == "NA" || cell == "-9" ? std::nan("") : to_real(cell).value_or(-1);
      if (dosage < 0 || dosage > 2)
        throw InputError(fmt::format("has the genotype '{}', which must be from 0 to 2, or NA", excerpt(cell)));
      values.push_back(dosage);
    }
  });
  if (values.empty()) throw InputError(fmt::format("cannot read {}: it has no people", file.string()));
  if (std::ranges::all_of(variants.other_alleles, &std::string::empty)) variants.other_alleles.clear();
  const Index count = std::ssize(variants.names);
  std::vector<Index> missing;
  std::vector<double> called(count);
  variants.means.resize(count);
  for (Index k = 0; k < std::ssize(values); ++k)
    std::isnan(values[k]) ? missing.push_back(k) : void((variants.means[k % count] += values[k], ++called[k % count]));
  for (Index j = 0; j < count; ++j) variants.means[j] /= std::max(called[j], 1.0);
  for (const Index k : missing) values[k] = variants.means[k % count];
  read.missing = std::ssize(missing);
  read.for_each_missing = [missing = std::move(missing), count](const Genotypes::Visit& visit) {
    for (const Index k : missing) visit(k / count, k % count);
  };
  read.dosages = {std::move(values), {std::ssize(read.people.families), count}};
  return read;
}

}  // namespace unmix::internal
