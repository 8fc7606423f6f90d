/// Arguments for a plugin, made up from what it declares. The plugin may refuse any set of them.
#pragma once

#include <unmix/registry.hpp>

#include "core/random.hpp"

namespace unmix::internal {

/// At attempt 0, only what is required is drawn.
Arguments draw_example(const unmix_plugin& plugin, int attempt, Random& random);

/// `base` with one parameter at a time at each end of its range, or at each of its choices.
std::vector<Arguments> examples_at_the_ends(const unmix_plugin& plugin, const Arguments& base);

/// Gives arguments with which the plugin has about so many entries.
using Enlargement = std::function<Arguments(Index entries)>;

/// One for each shape and each whole number that sets a size, or else for the arrays. They vary two sets that the
/// plugin has taken: the first, and the one with the most parameters. Sizes are found by creating instances.
std::vector<Enlargement> enlargements(const unmix_plugin& plugin, const Arguments& first, const Arguments& fullest,
                                      Random& random);

/// For the report.
std::string spec_of(const unmix_plugin& plugin, const Arguments& arguments);

}  // namespace unmix::internal
