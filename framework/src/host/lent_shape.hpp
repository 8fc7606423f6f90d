/// Whether a penalty or a basis takes its shape from its operator, and whether the user can have meant that shape.
#pragma once

#include <unmix/registry.hpp>

namespace unmix::internal {

/// A plugin that leaves its shape to its operator.
struct MissingShape {
  std::string plugin{};
  const char* parameter = nullptr;  ///< null if there is none
};

/// The first in a SPEC or an expression.
MissingShape missing_shape(const Registry& registry, const std::string& text, bool is_basis);

/// A warning, if the SPEC is lent the shape of a plain vector while one column of y has several axes.
std::vector<std::string> remarks_on_shape(const Registry& registry, const std::string& text, bool is_basis,
                                          const Shape& lent, Shape data);

}  // namespace unmix::internal
