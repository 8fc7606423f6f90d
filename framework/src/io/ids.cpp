#include "io/ids.hpp"

#include <fmt/format.h>

#include <unordered_map>
#include <unordered_set>

#include "core/text.hpp"

namespace unmix::internal {
namespace {

bool is_digits(std::string_view text) {
  return !text.empty() && text.find_first_not_of("0123456789") == std::string_view::npos;
}

enum class Summary {
  none,
  beside,  ///< such as "Max", which is one only beside another
  mean,    ///< one at the foot of the table
  total    ///< one anywhere
};

Summary summary_in(const std::string& label) {
  constexpr std::array totals{"total", "totals", "grand total", "subtotal", "sub-total", "sum",
                              "summe", "gesamt", "totale",      "totaal",   "somme"};
  constexpr std::array means{"all", "overall", "mean", "average", "avg", "median", "mittelwert", "moyenne"};
  constexpr std::array others{"sd",  "std",      "stdev", "std dev", "se",    "sem",
                              "var", "variance", "min",   "max",     "count", "n"};
  std::string word = lower_case(label);
  if (word.ends_with(':')) word.pop_back();
  if (std::ranges::count(totals, word) > 0 || word.starts_with("total (")) return Summary::total;
  if (std::ranges::count(means, word) > 0) return Summary::mean;
  return std::ranges::count(others, word) > 0 ? Summary::beside : Summary::none;
}

}  // namespace

std::string loosely(const std::string& name) {
  std::string_view text = trim(name);
  if (text.ends_with(" 00:00:00")) text.remove_suffix(9);
  if (text.ends_with(".0") && is_digits(text.substr(0, text.size() - 2))) text.remove_suffix(2);
  while (text.size() > 1 && text.front() == '0' && is_digits(text)) text.remove_prefix(1);
  return lower_case(std::string(text));
}

bool Ids::are_positions() const {
  if (keys.empty() || is_named()) return false;
  Index next = keys[0] == "1" ? 1 : 0;
  return std::ranges::all_of(keys, [&](const std::string& key) { return key == std::to_string(next++); });
}

bool is_id_heading(std::string_view name) {
  constexpr std::array nouns{"",           "sample",   "subject",   "patient", "participant", "person",
                             "individual", "specimen", "accession", "barcode", "record",      "row"};
  constexpr std::array endings{"", "id", "ids", "no", "nr", "num", "number", "name"};
  constexpr std::array others{"iid", "fid", "eid", "uid", "uuid", "index", "unnamed0"};
  Names words(1);
  for (std::size_t k = 0; k < name.size(); ++k) {
    const bool is_gap = std::string_view(" _-.:#").find(name[k]) != std::string_view::npos;
    const bool is_hump = k > 0 && name[k] >= 'A' && name[k] <= 'Z' && name[k - 1] >= 'a' && name[k - 1] <= 'z';
    if ((is_gap || is_hump) && !words.back().empty()) words.emplace_back();
    if (!is_gap) words.back() += lower_case({name[k]});
  }
  std::string whole;
  for (const std::string& word : words) whole += word;
  // Alone, NO is as likely to be nitric oxide.
  if (whole.empty() || whole == "no") return false;
  if (words.front() == "id" || words.back() == "id" || std::ranges::count(others, whole) > 0) return true;
  return std::ranges::any_of(nouns, [&](std::string_view noun) {
    return whole.starts_with(noun) && std::ranges::count(endings, whole.substr(noun.size())) > 0;
  });
}

std::vector<Index> find_names(const Names& wanted, const Names& given) {
  std::vector<Index> places(wanted.size(), -1);
  std::vector<bool> taken(given.size());
  std::unordered_map<std::string_view, Index> exact;
  for (Index k = 0; k < std::ssize(given); ++k) exact.emplace(given[k], k);
  exact.erase("");
  for (std::size_t k = 0; k < wanted.size(); ++k) {
    if (const auto found = exact.find(wanted[k]); found != exact.end()) taken[places[k] = found->second] = true;
  }
  std::unordered_map<std::string, std::array<std::vector<Index>, 2>> left;
  for (Index k = 0; k < std::ssize(wanted); ++k) {
    if (places[k] < 0) left[loosely(wanted[k])][0].push_back(k);
  }
  for (Index k = 0; k < std::ssize(given) && !left.empty(); ++k) {
    if (!taken[k]) left[loosely(given[k])][1].push_back(k);
  }
  for (const auto& [name, sides] : left) {
    if (!name.empty() && sides[0].size() == 1 && sides[1].size() == 1) places[sides[0][0]] = sides[1][0];
  }
  return places;
}

std::optional<std::size_t> find_column(const std::string& wanted, const Names& names, std::size_t count) {
  if (std::ranges::count(names, wanted) > 1) return std::nullopt;
  if (const Index place = find_names({wanted}, names)[0]; place >= 0) return place;
  const double number = is_digits(wanted) ? to_real(wanted).value_or(0) : 0;
  if (number < 1 || number > static_cast<double>(count)) return std::nullopt;
  return static_cast<std::size_t>(number) - 1;
}

std::vector<Index> summary_rows(Index count, const std::function<Names(Index row)>& labels_of) {
  std::vector<Summary> kinds(count, Summary::none);
  for (Index row = 0; row < count; ++row) {
    for (const std::string& label : labels_of(row)) kinds[row] = std::max(kinds[row], summary_in(label));
  }
  Index foot = count;
  while (foot > 0 && kinds[foot - 1] != Summary::none) --foot;
  if (foot == 0) return {};
  if (std::all_of(kinds.begin() + foot, kinds.end(), [](Summary kind) { return kind == Summary::beside; }))
    foot = count;
  std::vector<Index> rows;
  for (Index row = 0; row < count; ++row) {
    if (row >= foot || kinds[row] == Summary::total) rows.push_back(row);
  }
  return rows;
}

std::optional<std::string> repeated_name(const Names& names) {
  std::unordered_set<std::string_view> seen;
  for (const std::string& name : names) {
    if (!name.empty() && !seen.insert(name).second) return name;
  }
  return std::nullopt;
}

}  // namespace unmix::internal
