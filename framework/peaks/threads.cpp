/// The only file here that sees the engine's own headers, since the public API does not offer the pool.
#include "threads.hpp"

#include "core/parallel.hpp"

namespace unmix::peak_finding {

void in_parallel(int threads, Index count, const std::function<void(Index)>& body) {
  internal::parallel_for(internal::Context(threads), count, body);
}

}  // namespace unmix::peak_finding
