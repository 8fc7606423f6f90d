/// Memory for what a file says that it holds.
#pragma once

#include <unmix/sdk/types.hpp>

#include <memory>
#include <string>

namespace unmix::internal {

/// Throws an InputError if so many bytes would not fit in this machine's memory.
void require_memory(double bytes);

/// Not initialised, so a page costs nothing until data for it arrives.
std::shared_ptr<double> allocate_doubles(Index count);

/// An empty string with room for so many bytes. All threads map its pages, which takes longer than filling them.
std::string reserved_text(std::size_t bytes);

}  // namespace unmix::internal
