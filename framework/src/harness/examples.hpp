/// Arguments for a plugin, made up from what it declares.
#pragma once

#include <unmix/registry.hpp>

#include "core/random.hpp"

namespace unmix::internal {

struct Example {
  Arguments arguments;
  std::string spec;  ///< for the report
};

/// With `defaults`, only what is required is drawn. The plugin may still refuse the set.
Example draw_example(const unmix_plugin& plugin, bool defaults, Random& random);

}  // namespace unmix::internal
