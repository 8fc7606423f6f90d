/// Text that combines plugins, as in "chain(each(8; fourier:shape=64x64); multiply:values=maps.npy)" or "0.3*tv".
#pragma once

#include <functional>
#include <string>
#include <vector>

namespace unmix::internal {

/// Whether it begins with a combinator and "(", or with a number and "*". Any other text is a SPEC or a file's name,
/// whatever it holds.
bool is_expression(std::string_view text);

struct Expression {
  /// Text that is no expression is a leaf, as it stands.
  explicit Expression(std::string_view text, int depth = 0);

  bool is_leaf() const { return operands.empty(); }
  std::string text() const;
  /// Calls body(text) on each SPEC and each file's name, which it may change.
  void for_leaves(const std::function<void(std::string&)>& body);

  std::string head;    ///< the combinator, "*" for a multiple, or the text of a leaf
  std::string number;  ///< the factor of a multiple, or the count of `each`
  std::vector<Expression> operands;
};

}  // namespace unmix::internal
