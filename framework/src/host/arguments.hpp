/// From a user's arguments to a plugin instance. The host validates everything, so that a plugin parses nothing.
#pragma once

#include <unmix/registry.hpp>

namespace unmix::internal {

/// "name:key=value,key=value".
struct Spec {
  std::string name;
  Arguments arguments;
};
Spec parse_spec(const std::string& text);

std::string as_text(const Argument& argument);

/// What a parameter takes, as in "a number above 0".
std::string allowed_values(const unmix_parameter& parameter);
/// Empty if it has none.
std::string default_value(const unmix_parameter& parameter);

std::shared_ptr<detail::Instance> create(const unmix_plugin& plugin, const Arguments& arguments);

}  // namespace unmix::internal
