#include "core/text.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>
#include <unmix/error.hpp>

#include <charconv>

namespace unmix::internal {

std::optional<double> to_real(std::string_view text) {
  if (text.starts_with('+') && !text.starts_with("+-")) text.remove_prefix(1);
  double value = 0;
  const char* const end = text.data() + text.size();
  const auto [stop, error] = std::from_chars(text.data(), end, value);
  if (stop != end || error == std::errc::invalid_argument) return std::nullopt;
  if (error == std::errc()) return value;
  const bool tiny = text.find("e-") != std::string_view::npos || text.find("E-") != std::string_view::npos;
  return (text.starts_with('-') ? -1 : 1) * (tiny ? 0 : infinity);
}

double parse_real(std::string_view text, std::string_view name) {
  const std::optional<double> value = to_real(trim(text));
  if (!value || std::isnan(*value))
    throw InputError(fmt::format("{} is '{}', but must be a number", name, excerpt(text)));
  return *value;
}

Index parse_integer(std::string_view text, std::string_view name) {
  text = trim(text);
  Index whole = 0;
  const auto [stop, error] = std::from_chars(text.data(), text.data() + text.size(), whole);
  if (error == std::errc() && stop == text.data() + text.size()) return whole;
  const std::optional<double> value = to_real(text);
  if (value && std::abs(*value) <= 0x1p53 && *value == std::floor(*value)) return static_cast<Index>(*value);
  throw InputError(fmt::format("{} is '{}', but must be a whole number below 2^63", name, excerpt(text)));
}

std::vector<double> parse_reals(std::string_view list, std::string_view name) {
  std::vector<double> values;
  for (const std::string& item : split(list, ',')) values.push_back(parse_real(item, name));
  return values;
}

int position_among(std::string_view text, const std::vector<std::string>& words, std::string_view name) {
  const auto found = std::ranges::find(words, text);
  if (found == words.end())
    throw InputError(fmt::format("{} is '{}', but must be {}", name, excerpt(text), fmt::join(words, " or ")));
  return static_cast<int>(found - words.begin());
}

std::string replace_all(std::string_view text, std::string_view from, std::string_view to) {
  std::string result;
  for (std::size_t at = text.find(from); at != std::string_view::npos; at = text.find(from)) {
    result.append(text.substr(0, at)).append(to);
    text.remove_prefix(at + from.size());
  }
  return result.append(text);
}

std::vector<std::string> split(std::string_view text, char separator) {
  std::vector<std::string> parts(1);
  for (const char letter : text) letter == separator ? void(parts.emplace_back()) : parts.back().push_back(letter);
  return parts;
}

std::string_view trim(std::string_view text) {
  const auto blank = [](char letter) { return letter == ' ' || letter == '\t' || letter == '\r' || letter == '\n'; };
  while (!text.empty() && blank(text.front())) text.remove_prefix(1);
  while (!text.empty() && blank(text.back())) text.remove_suffix(1);
  return text;
}

std::string lower_case(std::string text) {
  for (char& letter : text) letter = letter >= 'A' && letter <= 'Z' ? static_cast<char>(letter - 'A' + 'a') : letter;
  return text;
}

std::string excerpt(std::string_view text) {
  std::size_t length = std::min<std::size_t>(text.size(), 60);
  while (length > 0 && length < text.size() && (text[length] & 0xC0) == 0x80) --length;  // not inside a character
  std::string shown(text.substr(0, length));
  std::ranges::replace_if(
      shown, [](unsigned char letter) { return letter < ' ' || letter == 127; }, '?');
  return length < text.size() ? shown + "..." : shown;
}

std::string listed(const Names& names) {
  constexpr std::size_t most = 20;  // as many as a line of a message can bear
  std::string text;
  for (std::size_t k = 0; k < std::min(names.size(), most); ++k) text += (k > 0 ? ", " : "") + excerpt(names[k]);
  return names.size() > most ? fmt::format("{} and {} more", text, names.size() - most) : text;
}

}  // namespace unmix::internal
