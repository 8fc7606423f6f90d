/// The names of rows and columns, and how one list of them is found in another.
#pragma once

#include <unmix/sdk/types.hpp>

#include <functional>
#include <string>
#include <string_view>

#include "core/text.hpp"

namespace unmix::internal {

struct Ids {
  Names keys{};               ///< one for each row, or none
  std::string heading{};      ///< the name of their column, if it has one
  std::vector<Ids> others{};  ///< further columns that could serve, such as the row numbers of pandas

  /// pandas reads an empty name back as "Unnamed: 0".
  bool is_named() const { return !heading.empty() && heading != "Unnamed: 0"; }
  /// Whether they only number the rows from 0 or 1 under no name, as pandas and R do when there are no ids.
  bool are_positions() const;
};

/// Whether a column of this name is likely to hold ids: "IID", "sample_id" and "Subject" are, and "lipid" is not.
bool is_id_heading(std::string_view name);

/// What is left of a name however a spreadsheet or a data frame has spelt it.
std::string loosely(const std::string& name);

/// The place of each wanted name among the given ones, or −1. A name with no exact match may differ in letter case, or
/// as "007", "7" and "7.0" do, if no other name differs so. An empty name matches nothing.
std::vector<Index> find_names(const Names& wanted, const Names& given);

/// The place of the one name that matches, or else of the column with this number, counted from 1.
std::optional<std::size_t> find_column(const std::string& wanted, const Names& names, std::size_t count);

/// Which of so many rows sum up the others, going by their labels: a Total anywhere, and a Mean or the like at the
/// foot.
std::vector<Index> summary_rows(Index count, const std::function<Names(Index row)>& labels_of);

/// A name that stands twice, if any does.
std::optional<std::string> repeated_name(const Names& names);

}  // namespace unmix::internal
