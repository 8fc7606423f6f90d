#include "io/cells.hpp"

#include <algorithm>

#include "core/text.hpp"
#include "io/encoding.hpp"

namespace unmix::internal {
namespace {

constexpr auto nowhere = std::string_view::npos;

bool is_digit(char letter) { return letter >= '0' && letter <= '9'; }
bool is_space(char letter) { return letter == ' ' || letter == '\t' || letter == '\r'; }

/// Just past the quote or bracket that closes the one at `at`; or `at`, if nothing opens there.
std::size_t past_group(std::string_view line, std::size_t at) {
  if (at >= line.size() || (line[at] != '"' && line[at] != '(')) return at;
  std::size_t close = line.find(line[at] == '"' ? '"' : ')', at + 1);
  while (line[at] == '"' && close != nowhere && line.substr(close).starts_with("\"\""))
    close = line.find('"', close + 2);
  return close == nowhere ? at : close + 1;
}

/// Removes marks that stand between groups of three digits. Returns false if one stands elsewhere.
bool ungroup(std::string& text, char mark, char decimal) {
  const std::size_t end = std::min(text.find(decimal), text.size());
  const std::size_t first = text.find(mark);
  const std::size_t lead = text.find_first_not_of("+-");
  if (first >= end || first == lead || first - lead > 3 || text[lead] == '0' || text.find(mark, end) != nowhere ||
      (end - first) % 4 != 0)
    return false;
  for (std::size_t i = first; i < end; ++i) {
    if ((i - first) % 4 == 0 ? text[i] != mark : !is_digit(text[i])) return false;
  }
  std::erase(text, mark);
  return true;
}

std::optional<double> real_in(std::string_view written, char decimal, bool certain) {
  std::string text(trim(written));
  if (text.find(' ') != nowhere && !ungroup(text, ' ', decimal)) return std::nullopt;
  const char other = decimal == '.' ? ',' : '.';
  if (text.find(other) != nowhere && !((certain || text.find(decimal) != nowhere) && ungroup(text, other, decimal)))
    return std::nullopt;
  std::ranges::replace(text, decimal, '.');
  // Fortran writes D for E, and no letter at all before three digits.
  std::ranges::replace_if(
      text, [](char letter) { return letter == 'd' || letter == 'D'; }, 'e');
  if (const std::size_t sign = text.size() - 4; text.size() > 6 && text.find('.') < sign && is_digit(text[sign - 1]) &&
                                                (text[sign] == '+' || text[sign] == '-')) {
    text.insert(sign, "e");
  }
  const std::optional<double> value = to_real(text);
  return value && std::isfinite(*value) ? value : std::nullopt;
}

/// Of "a+b", where b is the imaginary part and its unit has been taken off.
std::optional<std::complex<double>> complex_in(std::string_view text, char decimal) {
  for (std::size_t at = text.find_first_of("+-", 1); at < 400; at = text.find_first_of("+-", at + 1)) {
    const std::optional<double> real = real_in(text.substr(0, at), decimal, false);
    const std::optional<double> imaginary = real_in(text.substr(at + 1), decimal, false);
    if (real && imaginary) return std::complex(*real, text[at] == '-' ? -*imaginary : *imaginary);
  }
  const std::optional<double> imaginary = real_in(text, decimal, false);
  return imaginary ? std::optional(std::complex(0.0, *imaginary)) : std::nullopt;
}

}  // namespace

void split_cells(std::string_view line, char separator, Cells& cells, std::size_t most) {
  cells.clear();
  for (std::size_t at = 0;; ++at) {
    while (at < line.size() && is_space(line[at]) && (line[at] != separator || separator == ' ')) ++at;
    if (separator == ' ' && (at >= line.size() || (line[at] == '#' && line.substr(at).starts_with("# ")))) return;
    const std::size_t start = at;
    at = past_group(line, at);
    while (at < line.size() && (separator == ' ' ? !is_space(line[at]) : line[at] != separator)) ++at;
    cells.push_back(trim(line.substr(start, at - start)));
    if (at >= line.size() || cells.size() == most) return;
  }
}

std::string cell_text(std::string_view cell) {
  if (cell.starts_with("=\"")) cell.remove_prefix(1);
  const bool quoted = cell.size() > 1 && cell.front() == cell.back() && (cell.front() == '"' || cell.front() == '\'');
  std::string text = as_utf8(quoted ? replace_all(cell.substr(1, cell.size() - 2), "\"\"", "\"") : cell);
  if (std::ranges::any_of(text, [](unsigned char letter) { return letter > 127; })) {
    for (const char* blank : {"\u00A0", "\u202F", "\u200B", "\uFEFF"}) text = replace_all(text, blank, " ");
  }
  return std::string(trim(text));
}

std::optional<std::complex<double>> cell_number(std::string_view cell, char decimal, bool certain) {
  const std::string whole = lower_case(replace_all(cell_text(cell), "\u2212", "-"));
  std::string_view text = trim(std::string_view(whole).substr(0, whole.find(" #")));
  if (text == "true" || text == "false") return text == "true" ? 1 : 0;
  const bool bracketed = text.size() > 2 && text.starts_with('(') && text.ends_with(')');
  if (bracketed) text = trim(text.substr(1, text.size() - 2));
  if (text.ends_with('i') || text.ends_with('j')) return complex_in(text.substr(0, text.size() - 1), decimal);
  if (!bracketed) return real_in(text, decimal, certain);
  // Fortran's (real, imaginary). One number in brackets is an accountant's negative, and is not guessed at.
  const std::size_t comma = text.find(decimal == '.' ? ',' : ';');
  if (comma == nowhere) return std::nullopt;
  const std::optional<double> real = real_in(text.substr(0, comma), decimal, false);
  const std::optional<double> imaginary = real_in(text.substr(comma + 1), decimal, false);
  return real && imaginary ? std::optional(std::complex(*real, *imaginary)) : std::nullopt;
}

bool is_missing(std::string_view cell) {
  const std::string written = cell_text(cell);
  // A spreadsheet's errors are many, and differ by language: #DIV/0!, #SPILL!, #NAME?, #WERT!.
  const auto is_lower = [](char letter) { return letter == ' ' || (letter >= 'a' && letter <= 'z'); };
  if (written.size() > 4 && written[0] == '#' && (written.back() == '!' || written.back() == '?') &&
      std::ranges::none_of(written, is_lower))
    return true;
  const std::string text = lower_case(written);
  constexpr std::array words{"", "na", "n/a", "<na>", "null", "none", "?", "-", ".", "#n/a", "#nv", "#n/d", "#n/b"};
  return std::ranges::count(words, text) > 0 || text.starts_with("####") || !std::isfinite(to_real(text).value_or(0));
}

bool is_number(std::string_view cell) { return cell_number(cell, '.', true) || cell_number(cell, ',', true); }
bool is_quoted(std::string_view cell) { return cell.starts_with('"'); }
bool is_whole(std::string_view cell) {
  return !cell.empty() && cell.find_first_not_of("-0123456789") == std::string_view::npos;
}

bool counts_from(std::span<const std::string_view> cells, std::size_t first) {
  return std::ranges::all_of(cells, [&](std::string_view cell) { return cell_text(cell) == std::to_string(first++); });
}

bool is_label(std::string_view cell) {
  const std::string text = cell_text(cell);
  if (is_missing(cell) || is_number(cell)) return false;
  const auto count = [&](std::string_view letters) {
    return std::ranges::count_if(text, [&](char letter) { return letters.find(letter) != nowhere; });
  };
  const bool has_letter = std::ranges::any_of(text, [](unsigned char letter) {
    return ((letter | 32) >= 'a' && (letter | 32) <= 'z') || (letter >= 0xC3 && letter != 0xE2);
  });
  const bool is_date = count("-") == 2 || count("/") == 2 || count(":") > 0 || (count(".") == 2 && text.size() == 10);
  return has_letter || is_date;
}

}  // namespace unmix::internal
