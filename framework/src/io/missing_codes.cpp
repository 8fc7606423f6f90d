#include "io/missing_codes.hpp"

#include <fmt/format.h>

#include "core/arrays.hpp"
#include "core/text.hpp"

namespace unmix::internal {
namespace {

constexpr double missing_code = -9;

bool are_plink_ids(const Ids& ids) {
  const std::string heading = lower_case(ids.heading);
  return heading == "iid" || heading == "#iid" || heading == "fid iid" ||
         std::ranges::any_of(ids.others, are_plink_ids);
}

}  // namespace

bool MissingCodes::apply_to(const Ids& ids) const { return is_beside_genotypes || are_plink_ids(ids); }

void MissingCodes::blank(Labelled& table) const {
  if (!apply_to(table.ids) || table.values.is_complex()) return;
  const bool is_plinks = are_plink_ids(table.ids);
  const Shape& shape = table.values.shape();
  const Index width = shape.size() == 2 && shape[0] > 1 ? shape[1] : 1;
  const std::vector<double> values = table.values.flattened();
  std::vector<Index> missing;
  for (Index column = 0; column < width; ++column) {
    const std::string name = std::ssize(table.columns) == width ? table.columns[column] : "";
    const auto places = [&](const auto& holds) {
      std::vector<Index> found;
      for (Index k = column; k < std::ssize(values); k += width) {
        if (holds(values[k])) found.push_back(k);
      }
      return found;
    };
    const auto take = [&](const std::vector<Index>& found, const char* remark) {
      missing.insert(missing.end(), found.begin(), found.end());
      if (found.empty() || remark == nullptr) return;
      table.remarks.push_back(fmt::format("{}{}: {}", source, name.empty() ? "" : ", column " + excerpt(name), remark));
    };
    const std::vector<Index> codes = places([](double value) { return value == missing_code; });
    // PLINK 2 has the same doubt where other values come near it.
    if (is_plinks || places([](double value) { return value <= missing_code + 1; }) == codes)
      take(codes, is_plinks ? nullptr : "-9 is taken for a missing value, as in PLINK");
    const bool is_one_or_two =
        !places([](double value) { return value == 2; }).empty() &&
        places([](double value) {
          return !std::isnan(value) && value != missing_code && value != 0 && value != 1 && value != 2;
        }).empty();
    if (!is_one_or_two || !(are_traits || lower_case(name) == "sex")) continue;
    const std::vector<Index> zeros = places([](double value) { return value == 0; });
    if (is_plinks) {
      take(zeros, "0 among 1 and 2 is taken for a missing value, as in PLINK; if it is a value, add 1 to them all");
    } else if (!zeros.empty()) {
      table.remarks.push_back(source +
                              ": 0 among 1 and 2 is taken for a value; if it is missing, as in PLINK, write NA");
    }
  }
  table.values = with_entries(table.values, missing, std::nan(""));
}

}  // namespace unmix::internal
