/// From what a user wrote to a plugin or a library.
#pragma once

#include "host/arguments.hpp"
#include "host/expression.hpp"

namespace unmix::internal {

/// Null if no plugin has that name.
inline const PluginInfo* find_plugin(const Registry& registry, std::string_view name) {
  for (const PluginInfo& plugin : registry.plugins()) {
    if (name == plugin.table->name) return &plugin;
  }
  return nullptr;
}

/// The same, or else a loss of that name.
inline const PluginInfo* find_plugin_or_loss(const Registry& registry, std::string_view name) {
  if (const PluginInfo* plugin = find_plugin(registry, name)) return plugin;
  for (const PluginInfo& loss : registry.losses()) {
    if (name == loss.table->name) return &loss;
  }
  return nullptr;
}

/// The name that a SPEC opens with.
inline std::string name_in(const std::string& spec) { return spec.substr(0, spec.find(':')); }

/// Whether the text can only be a path, and not a SPEC or an expression.
inline bool is_path(const std::string& text) {
  return !is_expression(text) && name_in(text).find_first_of("./") != std::string::npos;
}

/// Whether an expression stands for a penalty, as its first plugin tells.
inline bool is_on_penalties(const Registry& registry, const Expression& expression) {
  if (!expression.is_leaf()) return is_on_penalties(registry, expression.operands[0]);
  const PluginInfo* plugin = find_plugin(registry, name_in(expression.head));
  return plugin != nullptr && plugin->table->as_penalty != nullptr;
}

}  // namespace unmix::internal
