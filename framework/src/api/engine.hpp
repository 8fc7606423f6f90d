/// solve, verify and sweep as the front ends and the tests call them.
#pragma once

#include <unmix/sweep.hpp>

#include "core/cluster.hpp"
#include "core/context.hpp"

namespace unmix::internal {

inline bool was_stopped(const Summary& summary) {
  return summary.status == Status::time_limit || summary.status == Status::interrupted;
}

/// The context stands in for the limits in the options, and counts the work. The ranks of a cluster share the columns
/// of y, and only rank 0 gets the solution.
Solution solve_in(const Context& context, const Operator& T, const Array& y, const Model& model, const Options& options,
                  const Cluster& cluster = {});
/// Throws Stopped if the context ends.
Verification verify_in(const Context& context, const Operator& T, const Array& y, const Array& u, const Array& v,
                       const Model& model, double tol);

/// The same on data of several columns, with a model for each.
Verification verify_columns(const Context& context, const Operator& T, const Array& y, const Array& u, const Array& v,
                            const std::vector<Model>& models, double tol);

/// A sweep whose paths are shared among processes. Every rank calls it with the same arguments, and rank 0 gets all the
/// rows. With `keep_best` the best row has its arrays, even if the grid keeps none.
Sweep shared_sweep(const Operator& T, const Array& y, const Model& model, const Grid& grid, const Options& options,
                   const Cluster& cluster, bool keep_best = false);

/// Throws on options that only squares can serve.
void check_options_for_loss(const Model& model, const Options& options);

}  // namespace unmix::internal
