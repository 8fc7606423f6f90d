#include "io/person_table.hpp"

#include <fmt/format.h>
#include <unmix/error.hpp>

#include <map>

#include <utility>

#include "core/text.hpp"
#include "io/formats.hpp"
#include "io/plink_lines.hpp"
#include "io/table.hpp"

namespace unmix::internal {
namespace {

using Person = std::pair<std::string, std::string>;

/// A person with no exact match may be spelt as find_names allows, if no other is.
class IdOfPerson {
 public:
  explicit IdOfPerson(const People* people) : ids(people != nullptr ? people->ids() : Ids()) {
    for (std::size_t k = 0; people != nullptr && k < ids.keys.size(); ++k) {
      exact_[{people->families[k], people->individuals[k]}] = &ids.keys[k];
      const auto [place, is_new] =
          loose_.emplace(Person(loosely(people->families[k]), loosely(people->individuals[k])), &ids.keys[k]);
      if (!is_new) place->second = nullptr;
    }
  }

  /// Null for a stranger.
  const std::string* find(const Person& person) const {
    if (const auto found = exact_.find(person); found != exact_.end()) return found->second;
    const auto found = loose_.find({loosely(person.first), loosely(person.second)});
    return found != loose_.end() ? found->second : nullptr;
  }
  bool contains(const Person& person) const { return find(person) != nullptr; }

  const Ids ids;

 private:
  std::map<Person, const std::string*> exact_;
  std::map<Person, const std::string*> loose_;
};

Person person_in(const Cells& cells) { return {cell_text(cells[0]), cell_text(cells[1])}; }

/// R names no column of row labels, and the reader of other tables knows that.
bool has_person_header(const std::array<Cells, 2>& lines, const IdOfPerson& id_of) {
  if (lines[0].size() < 3 || lines[1].size() == lines[0].size() + 1) return false;
  const auto [family, individual] = person_in(lines[0]);
  if ((lower_case(family) == "fid" || lower_case(family) == "#fid") && lower_case(individual) == "iid") return true;
  // Other names, such as R's V1 and V2, over a known person.
  return lines[1].size() == lines[0].size() && std::ranges::all_of(lines[0], is_label) &&
         !id_of.contains(person_in(lines[0])) && id_of.contains(person_in(lines[1]));
}

/// With no header it must have the look of PLINK's own, and some of the people.
bool lists_known_people(std::string_view text, const Cells& first, const IdOfPerson& id_of) {
  if (first.size() < 3 || !(is_number(first[2]) || is_missing(first[2]) || id_of.contains(person_in(first))))
    return false;
  for (; !text.empty(); text.remove_prefix(std::min(text.find('\n'), text.size() - 1) + 1)) {
    const Cells cells = first_plink_lines(text.substr(0, text.find('\n')))[0];
    if (cells.size() > 2 && id_of.contains(person_in(cells))) return true;
  }
  return false;
}

/// A number that can be read in one way only settles the mark.
char decimal_mark(const std::vector<PersonTable::Column>& columns, const std::string& file) {
  const std::string* doubt = nullptr;
  for (const PersonTable::Column& column : columns) {
    for (const std::string& cell : column.cells) {
      if (cell.find_first_of(".,") == std::string::npos) continue;
      const bool as_comma = cell_number(cell, ',', true).has_value();
      if (as_comma != cell_number(cell, '.', true).has_value()) return as_comma ? ',' : '.';
      if (as_comma && cell.find(',') != std::string::npos) doubt = &cell;
    }
  }
  if (doubt == nullptr) return '.';
  throw InputError(
      fmt::format("{} has '{}', whose comma may mark decimals or thousands; say which with --decimal , or "
                  "--decimal .",
                  file, excerpt(*doubt)));
}

void tidy_cells(std::vector<PersonTable::Column>& columns, const TableOptions& options, const std::string& file) {
  const char decimal = options.decimal ? *options.decimal : decimal_mark(columns, file);
  for (PersonTable::Column& column : columns) {
    for (std::string& cell : column.cells) {
      if (cell == unsaved_formula)
        throw InputError(fmt::format("the column {} of {} {}", excerpt(column.name), file, on_unsaved_formula));
      if (decimal == '.' && std::isfinite(to_real(cell).value_or(infinity))) continue;
      const std::optional<std::complex<double>> number = cell_number(cell, decimal, options.decimal.has_value());
      if (number && number->imag() == 0) cell = fmt::format("{}", number->real());
      if (is_missing(cell) && !std::isinf(to_real(cell).value_or(0))) cell.clear();
    }
  }
}

/// The one that is named, or else those that are not ignored. Of a pedigree only the traits count, and of a .fam file
/// only the first of those.
std::vector<std::size_t> pick_person_columns(const Names& headings, const Source& source, const TableOptions& options,
                                             bool is_fam, Names& remarks) {
  const Names after_ids(headings.begin() + 2, headings.end());
  if (source.name) {
    const std::size_t found = find_column(*source.name, headings, headings.size()).value_or(0);
    if (found >= 2) return {found};
    throw InputError(fmt::format("{} has no '{}' after FID and IID; it holds {}", source.file.string(),
                                 excerpt(*source.name), listed(after_ids)));
  }
  if (is_fam && headings.size() > pedigree_columns) {
    remarks.push_back(
        fmt::format("{0}: only the trait in column 6 is read; {0}:7 picks the next", source.file.string()));
    return {pedigree_columns - 1};
  }
  const bool has_pedigree = std::ranges::count(headings, "PAT") > 0 && std::ranges::count(headings, "MAT") > 0;
  std::vector<std::size_t> picked;
  for (std::size_t k = 2; k < headings.size(); ++k) {
    const std::string& name = headings[k];
    const bool is_ignored = std::ranges::count(options.ignored, name) > 0;
    if (is_ignored && options.unseen) options.unseen->erase(name);
    const bool is_of_pedigree =
        has_pedigree && (name == "PAT" || name == "MAT" || (name == "SEX" && options.use == Use::values));
    if (!is_ignored && !is_of_pedigree && name != "SID" && find_names({name}, options.taken)[0] < 0)
      picked.push_back(k);
  }
  if (picked.empty())
    throw InputError(source.file.string() + " has no columns but those that are ignored or are other inputs");
  return picked;
}

}  // namespace

std::optional<PersonTable> PersonTable::read(const Source& source, const ReadOptions& options, const People* people) {
  const bool is_fam = lower_case(source.file.extension()) == ".fam";
  const bool has_genotypes = is_raw(source.file);
  if (people == nullptr && !is_fam && !has_genotypes) return std::nullopt;
  const IdOfPerson id_of(people);
  const std::string text = table_text(source, options);
  const std::array<Cells, 2> lines = first_plink_lines(text);
  const bool has_header = has_person_header(lines, id_of);
  if (lines[0].empty() || !(is_fam || has_header || lists_known_people(text, lines[0], id_of))) return std::nullopt;

  PersonTable table;
  table.file_ = source.file.string();
  table.remarks = source.remarks();
  Names headings = is_fam ? Names{"FID", "IID", "PAT", "MAT", "SEX", "PHENOTYPE"} : Names{"FID", "IID"};
  if (has_header) headings.clear();
  for (std::size_t k = headings.size(); k < (has_genotypes ? pedigree_columns : lines[0].size()); ++k)
    headings.push_back(has_header ? cell_text(lines[0][k]) : std::to_string(k + 1));
  for (std::size_t k = lines[0].size(); k == headings.size() && k > 3 && lines[0][k - 1].empty(); --k)
    headings.pop_back();
  const TableOptions choices = table_options(source.file, options);
  const std::vector<std::size_t> picked = pick_person_columns(headings, source, choices, is_fam, table.remarks);
  for (const std::size_t k : picked) table.columns.push_back({headings[k], {}});
  People own;
  bool is_header = has_header;
  for_each_plink_line(text, table.file_, headings.size(), [&](const Cells& cells) {
    if (std::exchange(is_header, false)) return;
    std::tie(own.families.emplace_back(), own.individuals.emplace_back()) = person_in(cells);
    for (std::size_t k = 0; k < picked.size(); ++k) table.columns[k].cells.push_back(cell_text(cells[picked[k]]));
  });
  tidy_cells(table.columns, choices, table.file_);

  table.ids = own.ids();
  if (people == nullptr) return table.ids.others = {{own.families, "FID"}}, table;
  table.ids.heading = id_of.ids.heading;
  bool shares_any = false;
  for (std::size_t k = 0; k < own.families.size(); ++k) {
    const std::string* found = id_of.find({own.families[k], own.individuals[k]});
    shares_any = shares_any || found != nullptr;
    table.ids.keys[k] = found != nullptr ? *found : own.families[k] + ' ' + own.individuals[k];
  }
  if (shares_any) return table;
  throw InputError(fmt::format("no FID and IID in {} are those of a person in the genotypes, such as '{} {}'",
                               table.file_, excerpt(people->families[0]), excerpt(people->individuals[0])));
}

Labelled PersonTable::labels() const {
  if (columns.size() > 1) return numbers();
  Labelled read{.values = {}, .columns = {columns[0].name}, .ids = ids, .remarks = remarks};
  read.values = numbered(columns[0].cells, read.labels);
  return read;
}

Labelled PersonTable::numbers() const {
  Labelled read{.values = {}, .ids = ids, .remarks = remarks};
  for (const Column& column : columns) read.columns.push_back(column.name);
  std::vector<double> values;
  for (std::size_t row = 0; row < ids.keys.size(); ++row) {
    for (const auto& [name, cells] : columns) {
      values.push_back(cells[row].empty() ? std::nan("") : to_real(cells[row]).value_or(infinity));
      if (std::isinf(values.back()))
        throw InputError(fmt::format("{} has '{}' for {} in the column {}, which is not a finite number", file_,
                                     excerpt(cells[row]), excerpt(ids.keys[row]), excerpt(name)));
    }
  }
  const Index rows = std::ssize(ids.keys);
  read.values = {std::move(values), columns.size() > 1 ? Shape{rows, std::ssize(columns)} : Shape{rows}};
  return read;
}

}  // namespace unmix::internal
