/// From what a user wrote to a plugin or a library.
#pragma once

#include "host/arguments.hpp"

namespace unmix::internal {

/// Null if no plugin has that name.
inline const PluginInfo* find_plugin(const Registry& registry, std::string_view name) {
  for (const PluginInfo& plugin : registry.plugins()) {
    if (name == plugin.table->name) return &plugin;
  }
  return nullptr;
}

/// The name that a SPEC opens with.
inline std::string name_in(const std::string& spec) { return spec.substr(0, spec.find(':')); }

/// Whether the text can only be a path, and not a SPEC.
inline bool is_path(const std::string& text) { return name_in(text).find_first_of("./") != std::string::npos; }

/// Gives this shape to each parameter that takes one and has none, as a basis gets that of T's domain.
inline void supply_shape(const Registry& registry, const Shape& shape, Spec& spec, bool even_if_required = true) {
  const PluginInfo* plugin = find_plugin(registry, spec.name);
  for (Index k = 0; plugin != nullptr && k < plugin->table->parameter_count; ++k) {
    const unmix_parameter& parameter = *plugin->table->parameters[k];
    if (parameter.type == UNMIX_SHAPE && (even_if_required || (parameter.flags & UNMIX_REQUIRED) == 0))
      spec.arguments.emplace(parameter.name, shape);
  }
}

/// The penalty of a SPEC. A shape that it requires and leaves out is that of its part.
inline Penalty penalty_for_part(const Registry& registry, Spec spec, const Shape& shape) {
  const PluginInfo* plugin = find_plugin(registry, spec.name);
  for (Index k = 0; plugin != nullptr && k < plugin->table->parameter_count; ++k) {
    const unmix_parameter& parameter = *plugin->table->parameters[k];
    if (parameter.type == UNMIX_SHAPE && (parameter.flags & UNMIX_REQUIRED) != 0)
      spec.arguments.emplace(parameter.name, shape);
  }
  return registry.make_penalty(spec.name, spec.arguments);
}

/// The operator of a SPEC. If it cannot be made as it is written, a shape that it leaves out is that of the data. T
/// must be given a shape that it requires, since it often takes more entries than it gives.
inline Operator operator_for_data(const Registry& registry, Spec spec, bool is_T,
                                  const std::function<Shape()>& data_shape) {
  try {
    return registry.make_operator(spec.name, spec.arguments);
  } catch (const InputError&) {
    Spec with_shape = spec;
    supply_shape(registry, {}, with_shape, !is_T);
    if (!data_shape || with_shape.arguments.size() == spec.arguments.size()) throw;
  }
  Shape shape = data_shape();
  std::erase(shape, 1);
  supply_shape(registry, shape.empty() ? Shape{1} : shape, spec);
  return registry.make_operator(spec.name, spec.arguments);
}

}  // namespace unmix::internal
