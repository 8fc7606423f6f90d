#include "io/indicators.hpp"

#include <fmt/format.h>
#include <unmix/error.hpp>

#include <map>

#include "core/arrays.hpp"
#include "core/text.hpp"
#include "io/cells.hpp"

namespace unmix::internal {
namespace {

constexpr Index most_numbered_levels = 10;  // such as grades or batches; more numbers than this are measurements
constexpr Index rare_in = 20;               // a word in fewer than one of so many cells is no level

/// How the cells of a column that are filled divide.
struct CellCensus {
  explicit CellCensus(const Names& cells) {
    for (const std::string& cell : cells) {
      if (!cell.empty()) ++counts[cell];
    }
    for (const auto& [cell, count] : counts) {
      if (is_number(cell)) {
        numbers += count, ++distinct_numbers;
        has_fractions = has_fractions || (cell.find_first_of(".,") != std::string::npos);
      } else if (!is_missing(cell) || std::isinf(to_real(cell).value_or(0))) {
        words += count;
        if (rarest_word == nullptr || count < counts[*rarest_word]) rarest_word = &cell;
      }
    }
  }

  bool are_measurements() const { return has_fractions || distinct_numbers > most_numbered_levels; }
  bool are_numbers() const { return words == 0 && (are_measurements() || numbers == 0); }
  bool has_typo() const {
    return words > 0 && numbers > words &&
           (are_measurements() || counts.at(*rarest_word) == 1 || rare_in * words < numbers);
  }

  std::map<std::string, Index> counts;
  Index numbers = 0;
  Index distinct_numbers = 0;
  Index words = 0;
  bool has_fractions = false;
  const std::string* rarest_word = nullptr;
};

class CovariateMatrix {
 public:
  explicit CovariateMatrix(const CovariateTable& table) : table_(table) {
    made.ids = table.ids;
    made.remarks = table.remarks;
  }

  Names cells_of(const CovariateColumn& column) const {
    Names cells = column.cells;
    if (table_.is_beside_genotypes || are_plink_ids(table_.ids)) std::ranges::replace(cells, "-9", "");
    return cells;
  }

  /// Throws if it holds a word.
  Array numbers_of(const CovariateColumn& column) const {
    if (column.numbers.size() > 0) return column.numbers;
    std::vector<double> values;
    for (const std::string& cell : column.cells) {
      values.push_back(to_real(cell).value_or(is_missing(cell) ? std::nan("") : infinity));
      if (std::isinf(values.back())) refuse_word(column, cell);
    }
    return {std::move(values), {std::ssize(column.cells)}};
  }

  void add_numbers(const CovariateColumn& column) {
    Labelled own{numbers_of(column), {column.name}, table_.ids};
    for (const double code : MissingCodes{table_.source, table_.is_beside_genotypes}.blank(own))
      made.missing_codes.push_back(fmt::format("{}={}", column.name, code));
    made.remarks.insert(made.remarks.end(), own.remarks.begin(), own.remarks.end());
    add(column.name, own.values);
  }

  [[noreturn]] void refuse_word(const CovariateColumn& column, const std::string& word) const {
    const auto row = static_cast<std::size_t>(std::ranges::find(column.cells, word) - column.cells.begin());
    throw InputError(fmt::format(
        "the column '{}' of {} holds text, such as '{}' for {}, among its numbers; mend it, or if they are levels, put "
        "a letter before each",
        excerpt(column.name), table_.source, excerpt(word),
        row < table_.ids.keys.size() ? excerpt(table_.ids.keys[row]) : fmt::format("row {}", row + 1)));
  }

  void remark(const CovariateColumn& column, const std::string& text) {
    made.remarks.push_back(fmt::format("the column '{}' of {} {}", excerpt(column.name), table_.source, text));
  }

  /// Throws unless its text can be levels. Ids would leave nothing to explain.
  void doubt_levels(const CovariateColumn& column, const CellCensus& census) {
    if (census.has_typo()) refuse_word(column, *census.rarest_word);
    const std::size_t levels = census.counts.size();
    if (2 * levels > column.cells.size() && levels > 2) {
      throw InputError(fmt::format(
          "the column '{0}' of {1} holds text, such as '{2}', and has {3} levels in {4} rows; mend it, or leave it out "
          "(--ignore {0})",
          excerpt(column.name), table_.source, excerpt(census.counts.rbegin()->first), levels, column.cells.size()));
    }
    Names lone;
    for (const auto& [level, count] : census.counts) {
      if (count == 1) lone.push_back(level);
    }
    if (!lone.empty() && lone.size() < levels)
      remark(column, "has levels of one row, as a typing error makes: " + listed(lone));
  }

  void add(const std::string& name, const Array& values) {
    made.columns.push_back(name);
    columns_.emplace_back(values.flattened(), Shape{values.size()}, values.is_complex());
  }

  void add_indicator(const std::string& name, const Names& cells, const std::string& level) {
    std::vector<double> values;
    for (const std::string& cell : cells) values.push_back(cell.empty() ? std::nan("") : cell == level ? 1 : 0);
    add(name, Array(std::move(values), {std::ssize(cells)}));
  }

  Covariates whole() {
    if (columns_.empty()) throw InputError(table_.source + " has no columns of covariates");
    const Array all = stacked(columns_);
    made.values = Array(all.flattened(), {columns_[0].size(), std::ssize(columns_)}, all.is_complex());
    return made;
  }

  Covariates made;

 private:
  const CovariateTable& table_;

  std::vector<Array> columns_;
};

/// Those of a column, from names such as "site=B".
Names levels_among(const Names& names, const std::string& column) {
  Names levels;
  for (const std::string& name : names) {
    if (lower_case(name).starts_with(lower_case(column) + '=')) levels.push_back(name.substr(column.size() + 1));
  }
  return levels;
}

Array without_codes(const Array& numbers, const Names& codes) {
  std::vector<double> values = numbers.flattened();
  for (const std::string& code : numbers.is_complex() ? Names() : codes)
    std::ranges::replace(values, to_real(code).value_or(plinks_missing), std::nan(""));
  return {std::move(values), numbers.shape(), numbers.is_complex()};
}

/// The cells as the fit spelt them. One that it did not have is made empty, or else stays if it may be the baseline.
Names in_levels_of_fit(Names cells, const Names& levels, bool knows_baseline, Names& unseen) {
  std::map<std::string, Index> places;
  for (std::string& cell : cells) {
    if (cell.empty()) continue;
    if (!places.contains(cell) && (places[cell] = find_names({cell}, levels)[0]) < 0) unseen.push_back(cell);
    cell = places[cell] >= 0 ? levels[places[cell]] : knows_baseline ? "" : cell;
  }
  return cells;
}

}  // namespace

Covariates with_indicators(const CovariateTable& table, bool drops_first_level) {
  CovariateMatrix matrix(table);
  for (const CovariateColumn& column : table.columns) {
    const Names cells = column.numbers.size() > 0 ? Names() : matrix.cells_of(column);
    const CellCensus census(cells);
    if (column.numbers.size() > 0 || (!column.is_categorical && census.are_numbers())) {
      if (census.numbers > 0 && !census.has_fractions)
        matrix.remark(column, "is text that is taken for numbers; if they are levels, make it categorical");
      matrix.add_numbers(column);
      continue;
    }
    if (!column.is_categorical) matrix.doubt_levels(column, census);
    for (bool is_first = true; const auto& [level, count] : census.counts) {
      const std::string name = fmt::format("{}={}", column.name, level);
      const bool is_baseline = std::exchange(is_first, false) && drops_first_level && census.counts.size() > 1;
      is_baseline ? matrix.made.baselines.push_back(name) : matrix.add_indicator(name, cells, level);
    }
  }
  return matrix.whole();
}

bool is_fitted(const std::string& column, const Names& covariates) {
  return find_names({column}, covariates)[0] >= 0 || !levels_among(covariates, column).empty();
}

Labelled as_fitted(const CovariateTable& table, const Names& covariates, const Names* baselines,
                   const Names& missing_codes) {
  CovariateMatrix matrix(table);
  for (const CovariateColumn& column : table.columns) {
    if (const Index place = find_names({column.name}, covariates)[0]; place >= 0) {
      Names codes = levels_among(missing_codes, column.name);
      if (are_plink_ids(table.ids)) codes.push_back(fmt::format("{}", plinks_missing));
      matrix.add(covariates[place], without_codes(matrix.numbers_of(column), codes));
      continue;
    }
    const Names fitted = levels_among(covariates, column.name);
    if (fitted.empty()) continue;
    Names levels = baselines != nullptr ? levels_among(*baselines, column.name) : Names();
    levels.insert(levels.end(), fitted.begin(), fitted.end());
    Names unseen;
    const Names cells = in_levels_of_fit(matrix.cells_of(column), levels, baselines != nullptr, unseen);
    if (!unseen.empty()) {
      matrix.made.remarks.push_back(fmt::format(
          "{}: the fit has no coefficient for these levels of '{}': {}; {}", table.source, excerpt(column.name),
          listed(unseen),
          baselines != nullptr ? "their rows get no prediction"
                               : "they count as its first level, which a result of an earlier unmix does not name"));
    }
    for (const std::string& level : fitted)
      matrix.add_indicator(fmt::format("{}={}", column.name, level), cells, level);
  }
  const std::vector<Index> places = find_names(covariates, matrix.made.columns);
  if (const auto absent = std::ranges::find(places, -1); absent != places.end())
    throw InputError(
        fmt::format("{} lacks the covariate '{}'", table.source, excerpt(covariates[absent - places.begin()])));
  Labelled made = matrix.whole();
  const std::vector<Array> columns = columns_of(made.values, std::ssize(made.columns));
  std::vector<Array> ordered;
  ordered.reserve(places.size());
  for (const Index place : places) ordered.push_back(columns[place]);
  made.values =
      Array(stacked(ordered).flattened(), {made.values.shape()[0], std::ssize(places)}, made.values.is_complex());
  made.columns = covariates;
  return made;
}

}  // namespace unmix::internal
