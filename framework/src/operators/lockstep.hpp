/// Independent tasks whose products with one map are taken together. A dense matrix leaves memory once for each
/// product, and that takes about as long as multiplying it by a dozen vectors.
///
/// Each task runs on a thread of its own, and waits at every product until all the others have reached one. The
/// batches depend on the tasks alone, so the results do not depend on the number of threads.
#pragma once

#include "operators/linear_map.hpp"

namespace unmix::internal {

/// Calls task(k, a map that stands for T) for k = 0 ... count − 1, with at most context.threads() at work at a time.
/// Each must keep to one thread, and hold no lock during a product. T's norm must be known.
void run_in_lockstep(const Context& context, const SharedMap& T, Index count,
                     const std::function<void(Index, const SharedMap&)>& task);

}  // namespace unmix::internal
