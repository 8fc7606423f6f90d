#include "io/missing_codes.hpp"

#include <fmt/format.h>

#include "core/arrays.hpp"
#include "core/text.hpp"

namespace unmix::internal {
namespace {

bool holds_ones_and_twos(const std::vector<double>& column) {
  const auto is_code = [](double x) { return std::isnan(x) || x == plinks_missing || x == 0 || x == 1 || x == 2; };
  return std::ranges::count(column, 2) > 0 && std::ranges::all_of(column, is_code);
}

/// PLINK 2 has the same doubt.
bool comes_near_missing(const std::vector<double>& column) {
  return std::ranges::any_of(column, [](double x) { return x <= plinks_missing + 1 && x != plinks_missing; });
}

}  // namespace

bool are_plink_ids(const Ids& ids) {
  const std::string heading = lower_case(ids.heading);
  return heading == "iid" || heading == "#iid" || heading == "fid iid" ||
         std::ranges::any_of(ids.others, are_plink_ids);
}

std::vector<double> MissingCodes::blank(Labelled& table) const {
  const bool is_plinks = are_plink_ids(table.ids);
  if (!(is_plinks || is_beside_genotypes) || table.values.is_complex()) return {};
  const Shape& shape = table.values.shape();
  const Index width = shape.size() == 2 && shape[0] > 1 ? shape[1] : 1;
  std::vector<Index> missing;
  std::vector<double> codes;
  for (Index k = 0; const Array& each : columns_of(table.values, width)) {
    const std::vector<double> column = each.flattened();
    const std::string name = std::ssize(table.columns) == width ? table.columns[k] : "";
    const auto remark_on = [&](double code, const char* text) {
      if (std::ranges::count(column, code) > 0)
        table.remarks.push_back(fmt::format("{}{}: {}", source, name.empty() ? "" : ", column " + excerpt(name), text));
    };
    codes.clear();
    if (is_plinks || !comes_near_missing(column)) codes.push_back(plinks_missing);
    if (!is_plinks && !codes.empty()) remark_on(plinks_missing, "-9 is taken for a missing value, as in PLINK");
    if ((are_traits || lower_case(name) == "sex") && holds_ones_and_twos(column)) {
      if (is_plinks) codes.push_back(0);
      remark_on(0,
                is_plinks
                    ? "0 among 1 and 2 is taken for a missing value, as in PLINK; if it is a value, add 1 to them all"
                    : "0 among 1 and 2 is taken for a value; if it is missing, as in PLINK, write NA");
    }
    for (Index row = 0; row < std::ssize(column); ++row) {
      if (std::ranges::count(codes, column[row]) > 0) missing.push_back(row * width + k);
    }
    ++k;
  }
  table.values = with_entries(table.values, missing, std::nan(""));
  return codes;
}

}  // namespace unmix::internal
