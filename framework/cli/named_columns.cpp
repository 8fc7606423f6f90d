#include "named_columns.hpp"

#include <fmt/format.h>
#include <unmix/error.hpp>

#include <map>

#include "console.hpp"
#include "core/text.hpp"

namespace unmix::cli {

Array without_columns(const Array& table, Names& names, const Names& unwanted) {
  const auto is_unwanted = [&](const std::string& name) { return std::ranges::count(unwanted, name) > 0; };
  if (std::ranges::none_of(names, is_unwanted)) return table;
  const Index width = table.is_complex() ? 2 : 1;
  std::vector<bool> dropped;
  for (const std::string& name : names) dropped.insert(dropped.end(), width, is_unwanted(name));
  std::erase_if(names, is_unwanted);
  if (names.empty()) throw InputError("T has no columns but those that are given as other inputs");
  std::vector<double> values = table.flattened();
  std::size_t kept = 0;
  for (std::size_t k = 0; k < values.size(); ++k) {
    if (!dropped[k % dropped.size()]) values[kept++] = values[k];
  }
  values.resize(kept);
  return {std::move(values), {table.shape()[0], std::ssize(names)}, table.is_complex()};
}

Array in_order_of(const Names& columns, const Array& coefficients, const Names& saved) {
  if (columns.empty() || columns == saved || std::ssize(saved) != coefficients.size()) return coefficients;
  std::multimap<std::string, std::size_t> places;
  for (std::size_t k = 0; k < columns.size(); ++k) places.emplace(columns[k], k);
  if (std::ranges::none_of(saved, [&](const std::string& name) { return places.contains(name); })) {
    complain("T and the saved result have no column name in common, so their columns are matched in order");
    return coefficients;
  }
  const Index width = coefficients.is_complex() ? 2 : 1;
  const std::vector<double> given = coefficients.flattened();
  std::vector<double> values(columns.size() * width);
  for (std::size_t k = 0; k < saved.size(); ++k) {
    if (places.count(saved[k]) != 1) {
      throw InputError(
          fmt::format("the saved result has a coefficient for '{}', and T has no single column of that name",
                      internal::excerpt(saved[k])));
    }
    std::copy_n(&given[k * width], width, &values[places.extract(saved[k]).mapped() * width]);
  }
  return {std::move(values), {std::ssize(columns)}, coefficients.is_complex()};
}

}  // namespace unmix::cli
