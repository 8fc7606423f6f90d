#include "host/expression.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "core/instance.hpp"
#include "core/text.hpp"

namespace unmix::internal {
namespace {

/// Empty if the text opens with none.
std::string_view combinator_of(std::string_view text) {
  constexpr std::array<std::string_view, 6> names{"chain", "sum", "stack", "beside", "each", "adjoint"};
  const std::size_t end = text.find_first_of("(*");
  if (end == std::string_view::npos) return {};
  const std::string_view before = trim(text.substr(0, end));
  if (text[end] == '*') return to_real(before) ? "*" : "";
  return std::ranges::count(names, before) > 0 ? before : "";
}

/// What stands between the outer brackets, cut at each semicolon that no inner ones hold.
std::vector<std::string_view> pieces_of(std::string_view text) {
  std::vector<std::string_view> pieces;
  std::size_t begin = text.find('(') + 1;
  for (std::size_t at = begin, open = 1; at < text.size(); ++at) {
    open = open + (text[at] == '(' ? 1 : 0) - (text[at] == ')' ? 1 : 0);
    if (open > 1 || (open == 1 && text[at] != ';')) continue;
    pieces.push_back(trim(text.substr(begin, at - begin)));
    if (pieces.back().empty()) throw InputError(fmt::format("'{}' has an empty operand", excerpt(text)));
    begin = at + 1;
    if (open > 0) continue;
    if (begin == text.size()) return pieces;
    throw InputError(
        fmt::format("'{}' follows the closing bracket of '{}'; write sum(A; B) or chain(A; B) to combine two, and a "
                    "factor in front",
                    excerpt(text.substr(begin)), excerpt(text.substr(0, begin))));
  }
  throw InputError(fmt::format("'{}' lacks a closing bracket", excerpt(text)));
}

}  // namespace

bool is_expression(std::string_view text) { return !combinator_of(text).empty(); }

Expression::Expression(std::string_view text, int depth) : head(combinator_of(text)) {
  if (head.empty()) {
    head = text;
    return;
  }
  if (depth >= detail::Instance::deepest)
    throw InputError(fmt::format("combinators may be nested at most {} deep", detail::Instance::deepest));
  text = trim(text);
  const std::size_t star = text.find('*');
  std::vector<std::string_view> pieces =
      head == "*" ? std::vector{trim(text.substr(0, star)), trim(text.substr(star + 1))} : pieces_of(text);
  if (pieces.size() == 1 && head != "adjoint" && pieces[0].find(", ") != std::string_view::npos)
    throw InputError(fmt::format("'{}' must have ';' between its operands, and not ','", excerpt(text)));
  if (head == "adjoint" && pieces.size() != 1)
    throw InputError(fmt::format("'{}' must have the form adjoint(A)", excerpt(text)));
  if (head == "each" || head == "*") {
    if (pieces.size() != 2 || pieces[1].empty())
      throw InputError(
          fmt::format("'{}' must have the form {}", excerpt(text), head == "*" ? "NUMBER*A" : "each(COUNT; A)"));
    number = pieces[0];
    pieces.erase(pieces.begin());
  }
  for (const std::string_view piece : pieces) operands.emplace_back(piece, depth + 1);
}

std::string Expression::text() const {
  if (is_leaf()) return head;
  if (head == "*") return number + head + operands[0].text();
  std::vector<std::string> pieces(number.empty() ? 0 : 1, number);
  for (const Expression& operand : operands) pieces.push_back(operand.text());
  return fmt::format("{}({})", head, fmt::join(pieces, "; "));
}

void Expression::for_leaves(const std::function<void(std::string&)>& body) {
  if (is_leaf()) body(head);
  for (Expression& operand : operands) operand.for_leaves(body);
}

}  // namespace unmix::internal
