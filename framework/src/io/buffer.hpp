/// Memory for what a file says that it holds.
#pragma once

#include <unmix/sdk/types.hpp>

#include <memory>
#include <string>

#include "core/system_limits.hpp"

namespace unmix::internal {

/// Not initialised, so a page costs nothing until data for it arrives.
std::shared_ptr<double> allocate_doubles(Index count);

/// An empty string with room for so many bytes. All threads map its pages, which takes longer than filling them.
std::string reserved_text(std::size_t bytes);

}  // namespace unmix::internal
