#include "io/jcamp_values.hpp"

#include <fmt/format.h>
#include <unmix/error.hpp>

#include <utility>

#include "core/text.hpp"

namespace unmix::internal {
namespace {

/// In the compressed forms a letter stands for a number's sign and first digit, and says what the number is.
struct JcampToken {
  enum class Kind { value, difference, repeat } kind = Kind::value;
  double number = 0;
};

[[noreturn]] void refuse_line(const JcampLine& line, const std::string& reason) {
  throw InputError(fmt::format("line {} {}", line.number, reason));
}

/// With `has_letters`, an E is an exponent only before a sign.
std::vector<JcampToken> jcamp_tokens(const JcampLine& line, bool has_letters) {
  using Kind = JcampToken::Kind;
  constexpr std::array alphabets{std::tuple(Kind::value, "", std::string_view("@ABCDEFGHI")),
                                 std::tuple(Kind::value, "-", std::string_view(" abcdefghi")),
                                 std::tuple(Kind::difference, "", std::string_view("%JKLMNOPQR")),
                                 std::tuple(Kind::difference, "-", std::string_view(" jklmnopqr")),
                                 std::tuple(Kind::repeat, "", std::string_view(" STUVWXYZs"))};
  constexpr std::string_view separators = " \t\r,;";
  const std::string_view text = line.text;
  std::vector<JcampToken> tokens;
  for (std::size_t at = text.find_first_not_of(separators); at < text.size();
       at = text.find_first_not_of(separators, at)) {
    JcampToken& token = tokens.emplace_back();
    const std::size_t start = at;
    std::string digits(1, text[at]);
    for (const auto& [kind, sign, letters] : alphabets) {
      if (const std::size_t digit = letters.find(text[at]); has_letters && digit != std::string_view::npos) {
        token.kind = kind;
        digits = sign + std::to_string(digit);
      }
    }
    const auto past_digits = [&](std::size_t from) {
      return std::min(text.find_first_not_of("0123456789.", from), text.size());
    };
    at = past_digits(at + 1);
    if (at + 1 < text.size() && (text[at] == 'E' || text[at] == 'e')) {
      const bool is_signed = text[at + 1] == '+' || text[at + 1] == '-';
      if (is_signed || !has_letters) at = past_digits(at + (is_signed ? 2 : 1));
    }
    digits += text.substr(start + 1, at - start - 1);
    const std::optional<double> number = digits == "?" ? std::nan("") : to_real(digits);
    if (!number || std::isinf(*number))
      refuse_line(line, fmt::format("has '{}', which is not a number", excerpt(text.substr(start, at - start))));
    token.number = *number;
  }
  return tokens;
}

class Ordinates : JcampOrdinates {
 public:
  Ordinates(const std::vector<JcampLine>& lines, Index count, bool has_letters) : count_(count) {
    for (const JcampLine& line : lines) take(line, jcamp_tokens(line, has_letters), &line == &lines.back());
    if (std::ssize(values) < count)
      throw InputError(fmt::format("it has {} points, but its header says {}", values.size(), count));
  }

  JcampOrdinates read() { return {std::move(values), std::move(marks)}; }

 private:
  /// A line that ends in a difference is checked by the next, which begins with the same value again.
  void take(const JcampLine& line, const std::vector<JcampToken>& tokens, bool is_last) {
    using Kind = JcampToken::Kind;
    if (tokens.size() < 2 || tokens[0].kind != Kind::value || tokens[1].kind != Kind::value)
      refuse_line(line, "does not begin with an x and a y");
    const double rise = tokens[0].number - std::exchange(x_, tokens[0].number);
    if (rise * direction_ < 0) refuse_line(line, "has an x that is out of order");
    if (std::abs(rise) > 0) direction_ = rise;
    if (!difference_) {
      add(line, tokens[1].number);
    } else if (!(std::abs(tokens[1].number - values.back()) <= 1e-9 * (1 + std::abs(values.back()))) &&
               !(is_last && tokens.size() == 2 && tokens[1].number == 0)) {  // some writers end on a zero
      refuse_line(line, fmt::format("begins with {}, but the line before ends with {}; one of them is damaged",
                                    tokens[1].number, values.back()));
    }
    difference_.reset();
    marks.emplace_back(std::ssize(values) - 1, x_);
    for (const JcampToken& token : std::span(tokens).subspan(2)) {
      if (token.kind == Kind::repeat) {
        const auto times = static_cast<Index>(std::min(token.number, static_cast<double>(count_ + 2)));
        for (Index k = 1; k < times; ++k) add(line, values.back() + difference_.value_or(0));
      } else {
        difference_ = token.kind == Kind::difference ? std::optional(token.number) : std::nullopt;
        add(line, difference_ ? values.back() + token.number : token.number);
      }
    }
  }

  void add(const JcampLine& line, double value) {
    if (std::ssize(values) == count_)
      refuse_line(line, fmt::format("goes past the {} points that the header gives", count_));
    values.push_back(value);
  }

  Index count_;
  std::optional<double> difference_;
  double x_ = std::nan("");
  double direction_ = 0;
};

}  // namespace

JcampOrdinates jcamp_ordinates(const std::vector<JcampLine>& lines, Index count) {
  const bool has_letters = std::any_of(lines.begin(), lines.end(), [](const JcampLine& line) {
    return line.text.find_first_not_of("0123456789+-.Ee? \t\r,;") != std::string_view::npos;
  });
  if (has_letters) return Ordinates(lines, count, true).read();
  // An E is an exponent, or else a compressed 5. The count tells.
  try {
    return Ordinates(lines, count, false).read();
  } catch (const InputError&) {
    const std::exception_ptr as_plain = std::current_exception();
    try {
      return Ordinates(lines, count, true).read();
    } catch (const InputError&) {
      std::rethrow_exception(as_plain);
    }
  }
}

std::vector<double> jcamp_numbers(const std::vector<JcampLine>& lines) {
  std::vector<double> numbers;
  for (const JcampLine& line : lines) {
    for (const JcampToken& token : jcamp_tokens(line, false)) numbers.push_back(token.number);
  }
  return numbers;
}

}  // namespace unmix::internal
