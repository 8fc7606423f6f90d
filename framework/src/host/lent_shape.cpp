#include "host/lent_shape.hpp"

#include <fmt/format.h>

#include "core/arrays.hpp"
#include "host/lookup.hpp"

namespace unmix::internal {

namespace {

const char* missing_shape_of_leaf(const Registry& registry, const std::string& text, bool is_basis) {
  const PluginInfo* plugin = find_plugin(registry, name_in(text));
  if (plugin == nullptr) return nullptr;
  const Spec spec = parse_spec(text);
  for (const unmix_parameter* parameter : std::span(plugin->table->parameters, plugin->table->parameter_count)) {
    const bool is_lent = parameter->type == UNMIX_SHAPE && (is_basis || (parameter->flags & UNMIX_REQUIRED) != 0);
    if (is_lent && !spec.arguments.contains(parameter->name)) return parameter->name;
  }
  return nullptr;
}

}  // namespace

MissingShape missing_shape(const Registry& registry, const std::string& text, bool is_basis) {
  MissingShape found;
  Expression expression(text);
  // Within a chain, a penalty takes its shape from its own operator.
  (expression.head == "chain" && !expression.is_leaf() ? expression.operands.back() : expression)
      .for_leaves([&](const std::string& leaf) {
        if (found.parameter == nullptr) found = {name_in(leaf), missing_shape_of_leaf(registry, leaf, is_basis)};
      });
  return found;
}

std::vector<std::string> remarks_on_shape(const Registry& registry, const std::string& text, bool is_basis,
                                          const Shape& lent, Shape data) {
  const Index unknowns = entry_count(lent);
  const bool is_flat = std::ranges::count(lent, unknowns) > 0;
  std::erase(data, 1);
  const auto [name, parameter] = is_flat && data.size() > 1 ? missing_shape(registry, text, is_basis) : MissingShape();
  if (parameter == nullptr) return {};
  return {fmt::format(
      "{0} takes the {1} unknowns for one line, since their operator is flat, but y has the shape {2}; if they are a "
      "picture, give its shape, as in {0}:{3}={4}, and if they are a line, {0}:{3}={1}",
      name, unknowns, describe(data), parameter, entry_count(data) == unknowns ? describe(data) : "ROWSxCOLUMNS")};
}

}  // namespace unmix::internal
