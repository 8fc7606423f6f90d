/// A sweep whose paths are shared among processes.
#pragma once

#include <unmix/sweep.hpp>

#include "core/cluster.hpp"

namespace unmix::internal {

/// Every rank calls it with the same arguments, and rank 0 gets all the rows. With `keep_best` the best row has its
/// arrays, even if the grid keeps none.
Sweep shared_sweep(const Operator& T, const Array& y, const Model& model, const Grid& grid, const Options& options,
                   const Cluster& cluster, bool keep_best = false);

}  // namespace unmix::internal
