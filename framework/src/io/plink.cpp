#include "io/plink.hpp"

#include <fmt/format.h>
#include <unmix/error.hpp>

#include <fstream>
#include <map>

#include "core/system_limits.hpp"
#include "core/text.hpp"
#include "io/cells.hpp"
#include "io/encoding.hpp"

namespace unmix::internal {
namespace {

using Words = std::vector<std::string_view>;
constexpr std::size_t pedigree_columns = 6;

/// That of a file's first line. A blank stands for any run of blanks and tabs, which is PLINK's own form.
char separator_in(std::string_view line) {
  const std::size_t first = line.find_first_of(",;");
  if (first != std::string_view::npos && first < trim(line).find_first_of(" \t")) return line[first];
  return line.find(' ') == std::string_view::npos ? '\t' : ' ';
}

/// None if every cell is empty.
Words words_of(std::string_view line, char separator) {
  if (line.starts_with("\xEF\xBB\xBF")) line.remove_prefix(3);
  const std::string ends = separator == ' ' ? " \t\r" : std::string{separator, '\r'};
  if (line.ends_with('\r')) line.remove_suffix(1);
  Words words;
  for (std::size_t at = 0, end = 0; at <= line.size(); at = end + 1) {
    end = std::min(line.find_first_of(ends, at), line.size());
    const std::string_view word = trim(line.substr(at, end - at));
    if (word.empty() && separator == ' ') continue;
    words.push_back(word.size() >= 2 && word.starts_with('"') && word.ends_with('"') ? word.substr(1, word.size() - 2)
                                                                                     : word);
  }
  return std::ranges::all_of(words, &std::string_view::empty) ? Words() : words;
}

/// Calls take(words) on each line that has any. All must have as many as the first, and at least `least`.
template <class Take>
void for_each_plink_line(const std::filesystem::path& file, std::size_t least, const Take& take) {
  std::ifstream stream(file);
  std::size_t count = 0;
  Index number = 0;
  char separator = ' ';
  try {
    for (std::string line; std::getline(stream, line);) {
      ++number;
      if (count == 0) separator = separator_in(line);
      Words words = words_of(line, separator);
      if (words.empty()) continue;
      while (words.size() > count && words.back().empty()) words.pop_back();
      if (count == 0) count = std::max(words.size(), least);
      if (words.size() != count) throw InputError(fmt::format("has {} columns, but must have {}", words.size(), count));
      take(words);
    }
  } catch (const InputError& error) {
    throw InputError(fmt::format("cannot read {}: line {} {}", file.string(), number, error.what()));
  }
}

Names first_words(const std::filesystem::path& file) {
  std::error_code error;
  std::string start(4096, '\0');
  if (!std::filesystem::is_regular_file(file, error)) return {};
  start.resize(std::ifstream(file, std::ios::binary).read(start.data(), std::ssize(start)).gcount());
  const std::string_view line = std::string_view(start).substr(0, start.find('\n'));
  if (trim(line).find('\r') != std::string_view::npos) return {};  // the reader of tables takes other line ends
  const Words words = words_of(line, separator_in(line));
  return {words.begin(), words.end()};
}

bool names_people(const Names& words) {
  return words.size() > 2 && (lower_case(words[0]) == "fid" || lower_case(words[0]) == "#fid") &&
         lower_case(words[1]) == "iid";
}

void add_person(People& people, const Words& words) {
  people.families.push_back(as_utf8(words[0]));
  people.individuals.push_back(as_utf8(words[1]));
}

Index missing_genotypes(const std::filesystem::path& bed, Index people, Index variants) {
  std::ifstream stream(bed, std::ios::binary);
  const Index length = stream.seekg(2).get() == 1 ? people : variants;
  std::vector<char> line((length + 3) / 4);
  Index missing = 0;
  while (stream.read(line.data(), std::ssize(line))) {
    if (length % 4 != 0) line.back() = static_cast<char>(line.back() & ((1 << 2 * (length % 4)) - 1));
    for (const char byte : line) {
      const int codes = byte & ~(byte >> 1);
      missing += (codes & 1) + (codes >> 2 & 1) + (codes >> 4 & 1) + (codes >> 6 & 1);
    }
  }
  return missing;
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
  const Names words = lower_case(file.extension()) == ".raw" ? first_words(file) : Names();
  return names_people(words) && words.size() > pedigree_columns && words[pedigree_columns - 1] == "PHENOTYPE";
}

Genotypes read_bed_labels(const std::filesystem::path& bed) {
  Genotypes read;
  Variants& variants = read.variants;
  for_each_plink_line(std::filesystem::path(bed).replace_extension(".fam"), pedigree_columns,
                      [&](const Words& words) { add_person(read.people, words); });
  for_each_plink_line(std::filesystem::path(bed).replace_extension(".bim"), pedigree_columns, [&](const Words& words) {
    const std::optional<double> position = to_real(words[3]);
    if (!position || !std::isfinite(*position))
      throw InputError(fmt::format("has the position '{}', which is not a number", excerpt(words[3])));
    variants.names.push_back(
        as_utf8(words[1] == "." ? fmt::format("{}:{}:{}:{}", words[0], words[3], words[4], words[5]) : words[1]));
    variants.chromosomes.push_back(as_utf8(words[0]));
    variants.positions.push_back(*position);
    variants.alleles.push_back(as_utf8(words[4]));
  });
  read.missing = missing_genotypes(bed, std::ssize(read.people.families), std::ssize(variants.names));
  return read;
}

Genotypes read_raw(const std::filesystem::path& file) {
  require_memory(sizeof(double) * static_cast<double>(std::filesystem::file_size(file)));
  Genotypes read;
  std::vector<double> values;
  for_each_plink_line(file, pedigree_columns + 1, [&](const Words& words) {
    const bool is_header = read.variants.names.empty();
    if (!is_header) add_person(read.people, words);
    for (const std::string_view word : std::span(words).subspan(pedigree_columns)) {
      if (is_header) {
        // "rs1_A" counts the allele A, and "rs1_A(/G)" names the other too.
        const std::size_t cut = std::min(word.rfind('_'), word.size());
        const std::string_view allele = word.substr(std::min(cut + 1, word.size()));
        read.variants.names.push_back(as_utf8(allele == "HET" ? word : word.substr(0, cut)));
        read.variants.alleles.push_back(as_utf8(allele.substr(0, allele.find('('))));
        continue;
      }
      const double dosage = word == "NA" || word == "-9" ? std::nan("") : to_real(word).value_or(-1);
      if (dosage < 0 || dosage > 2)
        throw InputError(fmt::format("has the genotype '{}', which must be from 0 to 2, or NA", excerpt(word)));
      values.push_back(dosage);
    }
  });
  const Index count = std::ssize(read.variants.names);
  if (values.empty()) throw InputError(fmt::format("cannot read {}: it has no people", file.string()));
  for (Index j = 0; j < count; ++j) {
    double sum = 0;
    double called = 0;
    for (Index k = j; k < std::ssize(values); k += count)
      std::isnan(values[k]) ? void(++read.missing) : void((sum += values[k], ++called));
    for (Index k = j; k < std::ssize(values); k += count)
      values[k] = std::isnan(values[k]) ? sum / std::max(called, 1.0) : values[k];
  }
  read.dosages = {std::move(values), {std::ssize(read.people.families), count}};
  return read;
}

std::optional<PersonTable> read_person_table(const std::filesystem::path& file, const People& people) {
  const Names first = first_words(file);
  const Ids known = people.ids();
  std::map<std::pair<std::string, std::string>, std::string> id_of;
  for (std::size_t k = 0; k < known.keys.size(); ++k)
    id_of[{people.families[k], people.individuals[k]}] = known.keys[k];
  const bool is_pedigree = lower_case(file.extension()) == ".fam" || is_raw(file);
  const bool has_header = names_people(first);
  // With no header it must have the look of PLINK's own, and some of the people.
  const auto has_known_person = [&] {
    std::ifstream stream(file);
    for (std::string family, individual, rest; stream >> family >> individual && std::getline(stream, rest);) {
      if (id_of.contains({family, individual})) return true;
    }
    return false;
  };
  const bool is_headless =
      first.size() > 2 && (to_real(first[2]) || is_missing(first[2]) || id_of.contains({first[0], first[1]}));
  if (first.empty() || !(is_pedigree || has_header || (is_headless && has_known_person()))) return std::nullopt;

  PersonTable table{{{}, known.heading}, {}, {}};
  bool shares_any = false;
  for_each_plink_line(file, is_pedigree ? pedigree_columns : 3, [&](const Words& words) {
    const auto cells = is_pedigree ? std::span(words).subspan(pedigree_columns - 1, 1) : std::span(words).subspan(2);
    if (table.columns.empty()) {
      table.columns.resize(cells.size());
      for (const std::string_view cell : cells)
        table.headings.push_back(has_header    ? as_utf8(cell)
                                 : is_pedigree ? "PHENOTYPE"
                                               : std::to_string(table.headings.size() + 3));
      if (has_header) return;
    }
    const auto found = id_of.find({as_utf8(words[0]), as_utf8(words[1])});
    shares_any = shares_any || found != id_of.end();
    table.ids.keys.push_back(found != id_of.end() ? found->second : as_utf8(fmt::format("{} {}", words[0], words[1])));
    for (std::size_t k = 0; k < cells.size(); ++k)
      table.columns[k].push_back((is_missing(cells[k]) && !std::isinf(to_real(cells[k]).value_or(0))) ||
                                         to_real(cells[k]) == -9.0
                                     ? ""
                                     : as_utf8(cells[k]));
  });
  if (!shares_any) {
    throw InputError(fmt::format("no FID and IID in {} are those of a person in the genotypes, such as '{} {}'",
                                 file.string(), excerpt(people.families[0]), excerpt(people.individuals[0])));
  }
  return table;
}

Labelled numbers_in(const PersonTable& table, const std::optional<std::string>& name, const std::string& source) {
  std::vector<std::size_t> picked;
  Names headings{"FID", "IID"};
  headings.insert(headings.end(), table.headings.begin(), table.headings.end());
  const std::size_t found = name ? find_column(*name, headings, headings.size()).value_or(0) : 0;
  if (name && found < 2)
    throw InputError(
        fmt::format("{} has no '{}' after FID and IID; it holds {}", source, excerpt(*name), listed(table.headings)));
  Labelled read{.values = {}, .ids = table.ids};
  for (std::size_t k = 0; k < table.columns.size(); ++k) {
    if (!name || found == k + 2) picked.push_back(k), read.columns.push_back(table.headings[k]);
  }
  std::vector<double> values;
  for (std::size_t row = 0; row < table.ids.keys.size(); ++row) {
    for (const std::size_t k : picked) {
      const std::string& cell = table.columns[k][row];
      values.push_back(cell.empty() ? std::nan("") : to_real(cell).value_or(infinity));
      if (std::isinf(values.back()))
        throw InputError(fmt::format("{} has '{}' for {} in the column {}, which is not a finite number", source,
                                     excerpt(cell), excerpt(table.ids.keys[row]), excerpt(table.headings[k])));
    }
  }
  const Index rows = std::ssize(table.ids.keys);
  read.values = {std::move(values), picked.size() > 1 ? Shape{rows, std::ssize(picked)} : Shape{rows}};
  return read;
}

}  // namespace unmix::internal
