/// Memory for what a file says that it holds.
#pragma once

#include <unmix/sdk/types.hpp>

#include <memory>

namespace unmix::internal {

/// Throws an InputError if so many bytes would not fit in this machine's memory.
void require_memory(double bytes);

/// Not initialised, so a page costs nothing until data for it arrives.
std::shared_ptr<double> allocate_doubles(Index count);

}  // namespace unmix::internal
