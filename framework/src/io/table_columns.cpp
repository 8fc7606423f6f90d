#include "io/table_columns.hpp"

#include <fmt/format.h>

#include <numeric>

#include "core/text.hpp"

namespace unmix::internal {
namespace {

class ColumnChooser {
 public:
  ColumnChooser(const TableLayout& layout, const TableOptions& options) : layout_(layout), options_(options) {
    for (const std::string_view row : layout.sample()) sample_.push_back(layout.cells_of(row));
  }

  TableColumns choose(std::optional<std::size_t> picked) {
    columns_.data = picked ? std::vector{*picked} : wanted_columns();
    const bool is_given = !columns_.data.empty();
    std::vector<std::size_t> others = unignored_columns();
    std::erase_if(others, [&](std::size_t k) { return std::ranges::binary_search(columns_.data, k); });
    if (is_given || others.size() > 1) take_ids(others, is_given);
    if (!is_given) columns_.data = others;
    if (columns_.data.empty()) throw InputError("it has no columns but those that are ignored or are other inputs");
    if (is_given && !picked && !others.empty() && options_.use == Use::predictors) {
      Names names;
      for (const std::size_t k : others) names.push_back(name_of(k));
      columns_.remarks.push_back("the saved result does not use these columns: " + listed(names));
    }
    return std::move(columns_);
  }

 private:
  std::string name_of(std::size_t k) const { return k < layout_.names.size() ? layout_.names[k] : ""; }

  std::optional<std::size_t> find(const std::string& name) const {
    const std::optional<std::size_t> found = find_column(name, layout_.names, layout_.end);
    if (found && options_.unseen) options_.unseen->erase(name);
    return found;
  }

  /// Empty unless the table has every one that the options ask for.
  std::vector<std::size_t> wanted_columns() const {
    const std::vector<Index> places = find_names(options_.only, layout_.names);
    if (std::ranges::count(places, -1) > 0 || repeated_name(options_.only)) return {};
    std::vector<std::size_t> wanted(places.begin(), places.end());
    std::ranges::sort(wanted);
    return wanted;
  }

  std::vector<std::size_t> unignored_columns() const {
    std::vector<std::size_t> kept(layout_.end - layout_.begin);
    std::iota(kept.begin(), kept.end(), layout_.begin);
    for (const Names* names : {&options_.ignored, &options_.taken}) {
      for (const std::string& name : *names) {
        if (const std::optional<std::size_t> found = find(name)) std::erase(kept, *found);
        if (std::erase_if(kept, [&](std::size_t k) { return name_of(k) == name; }) > 0 && options_.unseen)
          options_.unseen->erase(name);  // a name that several columns share
      }
    }
    return kept;
  }

  /// Its cells in the sample, in the rows that reach it.
  Cells sampled(std::size_t k) const {
    Cells column;
    for (const Cells& cells : sample_) {
      if (k < cells.size()) column.push_back(cells[k]);
    }
    return column;
  }

  bool is_mostly_labels(std::size_t k) const {
    const Cells column = sampled(k);
    return 2 * std::ranges::count_if(column, is_label) > std::ssize(column);
  }

  /// Whether nine in ten are ids of the other table.
  bool is_mostly_known(const Cells& column) const {
    const auto is_known = [&](std::string_view cell) { return options_.known_ids.contains(cell_text(cell)); };
    return 10 * std::ranges::count_if(column, is_known) >= 9 * std::ssize(column);
  }

  bool holds_distinct_whole_numbers(std::size_t k) const {
    const auto is_count = [](std::string_view cell) {
      const std::optional<std::complex<double>> number = cell_number(cell, '.');
      return is_label(cell) || cell.empty() || (number && *number == std::floor(number->real()));
    };
    return std::ranges::all_of(sampled(k), is_count) && !repeated_name(text_column(layout_, layout_.rows, k));
  }

  /// By the conventions of pandas and R, or because it is text. A mere count of the rows is refused as
  /// ambiguous, unless the table `is_settled` by a picked column or by ids elsewhere.
  bool first_column_is_ids(std::size_t count, bool is_settled) const {
    const std::size_t first = layout_.begin;
    const std::string name = layout_.names.empty() ? "?" : lower_case(name_of(first));
    if (name.empty() || name == "unnamed: 0" || name == "index" || name == "id" || is_mostly_labels(first)) return true;
    const Cells column = sampled(first);
    const Cells last = sampled(layout_.end - 1);
    const bool counts = counts_from(column, 0) || counts_from(column, 1);
    if (counts && std::ranges::all_of(column, is_quoted) && std::ranges::none_of(last, is_quoted)) return true;
    const Index rows = std::ssize(layout_.rows);
    const bool is_spare =
        is_settled && options_.use == Use::predictors && !columns_.data.empty();  // a result does not use it
    if ((is_spare || (allows_missing(options_.use) && is_mostly_known(column))) && holds_distinct_whole_numbers(first))
      return true;
    if (is_settled || options_.expected == rows * static_cast<Index>(count)) return false;
    // Where one column is needed, the other is likely to say which row is which.
    if (allows_missing(options_.use) && count == 2 && !layout_.names.empty() && holds_distinct_whole_numbers(first))
      return true;
    const bool rest_is_whole = std::ranges::all_of(last, is_whole) && std::ranges::all_of(sampled(first + 1), is_whole);
    if (counts && rows >= (rest_is_whole ? 5 : 3)) {
      layout_.refuse(layout_.rows[0], first,
                     "begins a column that counts the rows, and so may be an index or data; say which with "
                     "--index-column yes or --index-column no");
    }
    return false;
  }

  /// Those of `others` that hold ids, with the best to match rows by at the end.
  std::vector<std::size_t> guess_ids(const std::vector<std::size_t>& others, bool is_given) const {
    const bool has_individuals =
        std::ranges::any_of(others, [&](std::size_t k) { return lower_case(name_of(k)) == "iid"; });
    std::vector<std::size_t> ids;
    std::ranges::copy_if(others, std::back_inserter(ids), [&](std::size_t k) {
      return is_id_heading(name_of(k)) && (is_mostly_labels(k) || holds_distinct_whole_numbers(k) ||
                                           (has_individuals && lower_case(name_of(k)) == "fid"));  // a family
    });
    if (others.front() == layout_.begin && std::ranges::count(ids, layout_.begin) == 0 &&
        first_column_is_ids(others.size(), is_given || !ids.empty()))
      ids.insert(ids.begin(), layout_.begin);
    if (ids.size() < 2) return ids;
    // Distinct ones that do more than count are best, and of those the first.
    const auto merit = [&](std::size_t k) {
      const Names keys = text_column(layout_, layout_.rows, k);
      const bool is_unnamed_number = name_of(k).empty() && !is_mostly_labels(k);
      return std::tuple(!repeated_name(keys), !is_unnamed_number && !Ids{keys}.are_positions(),
                        lower_case(name_of(k)) != "fid", !is_unnamed_number, layout_.end - k);
    };
    std::iter_swap(std::ranges::max_element(ids, {}, merit), ids.end() - 1);
    return ids;
  }

  /// Takes the columns of ids out of `others`.
  void take_ids(std::vector<std::size_t>& others, bool is_given) {
    if (others.empty()) return;
    std::vector<std::size_t> ids;
    if (options_.index_column == true && others.front() == layout_.begin) ids = {layout_.begin};
    const std::optional<std::size_t> named = options_.id_column.empty() ? std::nullopt : find(options_.id_column);
    if (!options_.index_column) ids = guess_ids(others, is_given || named);
    if (named && std::ranges::count(others, *named) > 0) ids.push_back(*named);
    if (ids.size() >= others.size() && !is_given && !named) ids.erase(ids.begin(), ids.end() - 1);
    for (const std::size_t k : ids) {
      if (std::erase(others, k) > 0 && !options_.index_column && k != named) remark_on_id(k);
    }
    if (!ids.empty()) {
      columns_.id = ids.back();
      if (!named) columns_.other_ids.assign(ids.begin(), ids.end() - 1);
    } else if (is_given && !options_.index_column && allows_missing(options_.use) &&
               holds_distinct_whole_numbers(others.front())) {
      columns_.possible_id = others.front();
    }
    for (const std::size_t k : others) {
      if (options_.use == Use::predictors && !options_.index_column && !is_given && is_id_heading(name_of(k)) &&
          std::ranges::all_of(sampled(k), is_whole))
        columns_.remarks.push_back(
            fmt::format("the column {} is a predictor, since its values repeat; if it is an id, give --ignore {}",
                        column_title(layout_, k), excerpt(name_of(k))));
    }
  }

  /// Where a user may have meant it for a predictor.
  void remark_on_id(std::size_t k) {
    const std::string name = lower_case(name_of(k));
    if (options_.use != Use::predictors || !columns_.data.empty() || name.empty() || name == "id" ||
        name == "unnamed: 0")
      return;
    if (!is_mostly_labels(k)) {
      columns_.remarks.push_back(
          fmt::format("the column {} is taken for the rows' ids; to make it a predictor, give --index-column no",
                      column_title(layout_, k)));
    } else if (repeated_name(text_column(layout_, layout_.rows, k))) {
      columns_.remarks.push_back(
          fmt::format("the column {} is text, so it is not a predictor", column_title(layout_, k)));
    }
  }

  const TableLayout& layout_;
  const TableOptions& options_;
  std::vector<Cells> sample_;
  TableColumns columns_;
};

}  // namespace

TableColumns choose_columns(const TableLayout& layout, const TableOptions& options, std::optional<std::size_t> picked) {
  return ColumnChooser(layout, options).choose(picked);
}

Names text_column(const TableLayout& layout, std::span<const std::string_view> rows, std::size_t column) {
  Names names;
  Cells cells;
  for (const std::string_view row : rows) {
    split_cells(row, layout.separator, cells, column + 1);
    const std::string text = column < cells.size() ? cell_text(cells[column]) : "";
    names.push_back(text.substr(text.starts_with('\'') ? 1 : 0));
  }
  return names;
}

std::string column_title(const TableLayout& layout, std::size_t column) {
  const bool is_named = column < layout.names.size() && !layout.names[column].empty();
  return is_named ? fmt::format("'{}'", excerpt(layout.names[column])) : std::to_string(column + 1);
}

}  // namespace unmix::internal
