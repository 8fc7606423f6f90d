/// Work on the engine's threads, so that a solve within a task does not compete with the other tasks for cores.
#pragma once

#include <unmix/sdk/types.hpp>

#include <functional>

namespace unmix::peak_finding {

/// Calls body(0) ... body(count − 1) side by side, and passes on the first exception. 0 threads means every core.
void in_parallel(int threads, Index count, const std::function<void(Index)>& body);

}  // namespace unmix::peak_finding
