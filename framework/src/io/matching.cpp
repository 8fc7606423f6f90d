#include "io/matching.hpp"

#include <fmt/format.h>
#include <unmix/error.hpp>

#include <map>
#include <numeric>
#include <set>

#include "core/arrays.hpp"
#include "core/groups.hpp"
#include "core/text.hpp"

namespace unmix::internal {
namespace {

using Places = std::vector<Index>;

/// The values that go with each id.
Index width_of(const RowInput& input) {
  return input.ids.keys.size() > 1 ? column_count(input.values, std::ssize(input.ids.keys)) : 1;
}
Index rows_of(const RowInput& input) { return input.values.size() / width_of(input); }

bool has_ids(const RowInput& input) { return input.values.size() > 0 && rows_of(input) == std::ssize(input.ids.keys); }

/// Where each of the axis' ids stands in the input. Empty if the ids say nothing of the order.
std::optional<Places> places_by_id(const Axis& axis, const RowInput& input) {
  Places places = find_names(axis.ids.keys, input.ids.keys);
  const Index found = std::ranges::count_if(places, [](Index place) { return place >= 0; });
  // A table that was numbered afresh shares some numbers with its partner by chance.
  const bool is_renumbered =
      found < axis.size && axis.size == rows_of(input) && (axis.ids.are_positions() || input.ids.are_positions());
  if (found == 0 || is_renumbered) return std::nullopt;
  for (const auto& [name, ids] : {std::tie(axis.name, axis.ids), std::tie(input.name, input.ids)}) {
    if (const std::optional<std::string> twice = repeated_name(ids.keys)) {
      throw InputError(
          fmt::format("{} has '{}' more than once, so {} cannot be matched with {}; make the ids distinct, or leave "
                      "them out of one "
                      "input (--ignore, or to_numpy() in Python) to go by position",
                      name, excerpt(*twice), input.name, axis.name));
    }
  }
  return places;
}

/// The rows at these places, and `absent` for a place of −1.
Array gathered(const RowInput& input, const Places& places, double absent) {
  const Array& array = input.values;
  const Index columns = width_of(input);
  const Index width = columns * (array.is_complex() ? 2 : 1);
  const std::vector<double> given = array.flattened();
  std::vector<double> values(places.size() * width, absent);
  for (std::size_t k = 0; k < places.size(); ++k) {
    if (places[k] >= 0) std::copy_n(&given[places[k] * width], width, &values[k * width]);
  }
  return {std::move(values), columns > 1 ? Shape{std::ssize(places), columns} : Shape{std::ssize(places)},
          array.is_complex()};
}

std::string row_name(const Ids& ids, Index row) {
  return row < std::ssize(ids.keys) && !ids.keys[row].empty() ? ids.keys[row] : fmt::format("row {}", row + 1);
}

/// The names of what no place points to.
Names unplaced(const Ids& ids, const Places& places) {
  std::vector<bool> used(ids.keys.size());
  for (const Index place : places) {
    if (place >= 0) used[place] = true;
  }
  Names names;
  for (Index k = 0; k < std::ssize(used); ++k) {
    if (!used[k]) names.push_back(row_name(ids, k));
  }
  return names;
}

/// Of all the columns of ids on two sides, the two that are likeliest to mean the same.
std::pair<const Ids*, const Ids*> best_pair(const Ids& first, const Ids& second) {
  std::pair best(&first, &second);
  if (first.others.empty() && second.others.empty()) return best;
  const auto all_of = [](const Ids& ids) {
    std::vector<const Ids*> all{&ids};
    for (const Ids& other : ids.others) all.push_back(&other);
    return all;
  };
  std::tuple<bool, bool, bool, Index, bool> most{};
  for (const Ids* a : all_of(first)) {
    for (const Ids* b : all_of(second)) {
      const Index shared = std::ssize(a->keys) - std::ranges::count(find_names(a->keys, b->keys), -1);
      const bool is_alike = lower_case(a->heading) == lower_case(b->heading);
      const std::tuple merit(!repeated_name(a->keys) && !repeated_name(b->keys), is_alike && a->is_named(),
                             !a->are_positions() && !b->are_positions(), shared, is_alike);
      if (shared == 0 || merit <= most) continue;
      most = merit;
      best = {a, b};
    }
  }
  return best;
}

class RowMatcher {
 public:
  RowMatcher(const Axis& rows, Names& warnings)
      : size_(rows.size), has_own_ids_(!rows.ids.keys.empty()), warnings_(warnings) {
    if (!rows.ids.keys.empty()) orders_.push_back(rows);
  }

  Names match(std::span<RowInput> inputs) {
    for (RowInput& input : inputs) place(input, &input == inputs.data());
    RowInput& y = inputs.front();
    const Index columns = column_count(y.values, size_);
    if (y.values.size() != size_ * columns) return {};
    if (!orders_.empty()) {
      const Names& ids = orders_.front().ids.keys;
      leave_out(summary_rows(size_, [&](Index row) { return Names{ids[row]}; }),
                "whose label says that it sums up the others");
    }
    leave_out(empty_rows(y, columns), fmt::format("with no value in {}", y.name));
    for (const RowInput& input : inputs) {
      if (input.is_measured && input.values.size() == size_)
        leave_out(missing_entries(input.values), fmt::format("with a missing value in {}", input.name));
    }
    if (std::ssize(dropped_) == size_) {
      throw InputError(
          fmt::format("{} holds NaN or nothing for each of the {} rows, so there is nothing to solve", y.name, size_));
    }
    const Places dropped(dropped_.begin(), dropped_.end());
    y.values = with_entries(y.values, Groups(size_, columns).places(dropped), std::nan(""));
    for (RowInput& input : inputs.subspan(1)) {
      if (input.values.size() != size_ || input.is_measured) continue;
      input.values = with_entries(input.values, dropped, 0);
      if (const Places missing = missing_entries(input.values); !missing.empty())
        throw InputError(fmt::format("{} holds NaN or nothing for {}, which has a value in {}", input.name,
                                     name_of(missing[0]), y.name));
    }
    return left_out_;
  }

 private:
  std::string name_of(Index row) const {
    return orders_.empty() ? row_name({}, row) : row_name(orders_.front().ids, row);
  }

  /// It warns of the rows that only some columns lack.
  Places empty_rows(const RowInput& y, Index columns) {
    std::map<Index, Index> gaps;
    for (const Index entry : missing_entries(y.values)) ++gaps[entry / columns];
    Places empty;
    Names partial;
    for (const auto& [row, count] : gaps) count == columns ? empty.push_back(row) : partial.push_back(name_of(row));
    if (!partial.empty()) {
      warnings_.push_back(fmt::format(
          "{} lacks values in some columns of these rows, which are left out there, or everywhere if the columns are "
          "joint: {}",
          y.name, listed(partial)));
    }
    return empty;
  }

  void announce(const Names& names, const std::string& reason) {
    if (names.empty()) return;
    warnings_.push_back(
        fmt::format("left out {} row{} {}: {}", names.size(), names.size() > 1 ? "s" : "", reason, listed(names)));
    left_out_.insert(left_out_.end(), names.begin(), names.end());
  }

  void leave_out(const Places& rows, const std::string& reason) {
    Names names;
    for (const Index row : rows) {
      if (dropped_.insert(row).second) names.push_back(name_of(row));
    }
    announce(names, reason);
  }

  void place(RowInput& input, bool is_y) {
    if (!has_ids(input)) {
      if (input.values.size() > 0 && !reordered_y_.empty())
        warnings_.push_back(fmt::format("{} has no ids, so it is taken in the order of {}, which is not that of {}",
                                        input.name, orders_.front().name, reordered_y_));
      return;
    }
    for (const Axis& known : orders_) {
      const auto [theirs, own] = best_pair(known.ids, input.ids);
      if (theirs->keys == own->keys) return;
      const Axis order{known.name, {theirs->keys, theirs->heading}, size_};
      RowInput keyed{input.name, input.values, {own->keys, own->heading}, input.is_measured};
      if (const std::optional<Places> places = places_by_id(order, keyed)) {
        reorder(order, *places, keyed, is_y);
        return void(input.values = keyed.values);
      }
    }
    if (!orders_.empty()) {
      const Axis& first = orders_.front();
      const std::string cause = fmt::format("the ids in {} (up to {}) do not match those in {} (up to {})", input.name,
                                            excerpt(input.ids.keys.back()), first.name, excerpt(first.ids.keys.back()));
      if (rows_of(input) != size_)
        throw InputError(fmt::format("{}, and {} rows cannot go by position with {}", cause, rows_of(input), size_));
      warnings_.push_back(cause + ", so the rows are matched by position");
    }
    if (rows_of(input) == size_) orders_.push_back({input.name, input.ids, size_});
  }

  void reorder(const Axis& order, const Places& places, RowInput& input, bool is_y) {
    Places absent;
    for (Index row = 0; row < size_; ++row) {
      if (places[row] < 0) absent.push_back(row);
    }
    leave_out(absent, fmt::format("of {} that {} lacks", order.name, input.name));
    // A weight or a fold for a row that nobody measured leaves nothing out.
    if (is_y || input.is_measured)
      announce(unplaced(input.ids, places), fmt::format("of {} that {} lacks", input.name, order.name));
    if (order.ids.are_positions() != input.ids.are_positions() && rows_of(input) == size_) {
      warnings_.push_back(
          fmt::format("{} is put in the order of {} by the rows' unnamed numbers; if {} was numbered afresh, leave its "
                      "numbers out (--ignore, or to_numpy() in Python) to go by position",
                      input.name, order.name, order.ids.are_positions() ? order.name : input.name));
    }
    if (input.is_measured && !has_own_ids_) {
      warnings_.push_back(
          fmt::format("the operator of u has no ids, so it is taken in the order of {}, which is not that of {}",
                      order.name, input.name));
    }
    if (is_y) reordered_y_ = input.name;
    input.values = gathered(input, places, std::nan(""));
  }

  Index size_;
  bool has_own_ids_;
  Names& warnings_;
  std::vector<Axis> orders_;  // the inputs so far whose ids stand in the order of T's rows
  std::set<Index> dropped_;
  Names left_out_;
  std::string reordered_y_;
};

}  // namespace

RowInput numbered_rows(const Axis& rows) {
  std::vector<double> numbers(rows.size);
  std::iota(numbers.begin(), numbers.end(), 0.0);
  return {rows.name, Array(std::move(numbers), {rows.size}), rows.ids, true};
}

RowInput complete_rows(const std::string& name, const Labelled& table) {
  const Index rows = table.values.shape()[0];
  RowInput input = numbered_rows({name, table.ids, rows});
  Places incomplete = missing_entries(table.values);
  for (Index& entry : incomplete) entry /= table.values.size() / rows;
  input.values = with_entries(input.values, incomplete, std::nan(""));
  return input;
}

Array with_rows(const Array& matrix, const Array& numbers) {
  const std::vector<double> order = numbers.flattened();
  if (order == numbered_rows({.size = matrix.shape()[0]}).values.flattened()) return matrix;
  const std::vector<double> given = matrix.flattened();
  const Index length = std::ssize(given) / matrix.shape()[0];
  std::vector<double> values(order.size() * length);
  for (Index row = 0; row < std::ssize(order); ++row) {
    if (!std::isnan(order[row]))
      std::copy_n(&given[static_cast<Index>(order[row]) * length], length, &values[row * length]);
  }
  return {std::move(values), {std::ssize(order), matrix.shape()[1]}, matrix.is_complex()};
}

Names match_rows(const Axis& rows, std::span<RowInput> inputs, Names& warnings) {
  return RowMatcher(rows, warnings).match(inputs);
}

Array match_columns(const Axis& columns, const RowInput& input, Unmatched unmatched, Names& warnings) {
  if (columns.ids.keys.empty() || !has_ids(input) || columns.ids.keys == input.ids.keys) return input.values;
  const std::optional<Places> places = places_by_id(columns, input);
  if (!places) {
    if (!columns.ids.are_positions() && !input.ids.are_positions()) {
      warnings.push_back(fmt::format("{} and {} have no column name in common, so their columns are matched in order",
                                     columns.name, input.name));
    }
    return input.values;
  }
  const Names extra = unplaced(input.ids, *places);
  const auto absent = std::ranges::find(*places, -1);
  if (unmatched == Unmatched::zero && !extra.empty())
    throw InputError(fmt::format("{} has a value for '{}', and {} has no column of that name", input.name,
                                 excerpt(extra[0]), columns.name));
  if (unmatched == Unmatched::ignored && absent != places->end())
    throw InputError(fmt::format("{} has no value for the column '{}' of {}", input.name,
                                 excerpt(columns.ids.keys[absent - places->begin()]), columns.name));
  if (!extra.empty())
    warnings.push_back(
        fmt::format("{} has no column for these names in {}: {}", columns.name, input.name, listed(extra)));
  return gathered(input, *places, 0);
}

}  // namespace unmix::internal
