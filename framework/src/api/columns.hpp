/// Data of several columns, each of which is a problem of its own.
#pragma once

#include "core/cluster.hpp"
#include "select/plan.hpp"

namespace unmix::internal {

/// 1 if they are joint.
Index separate_columns(const Operator& T, const Array& y, const Model& model);

/// Calls task(a fork of the context, column k with its plan, k) for every column of this rank. Those that lack the
/// same measurements share one set-up, and take their products with a dense T together. A result has one p, so the
/// first column decides that for all. It throws Stopped if the context ends before every task has begun.
void for_each_column(const Context& context, const Operator& T, const Array& y, const Model& model,
                     const Selection& selection, const Cluster& cluster,
                     const std::function<void(const Context&, const Planned&, Index)>& task);

/// The total J, and the worst verdict.
Evaluation summed_up(const std::vector<Evaluation>& columns);
Solution summed_up(const std::vector<Solution>& columns);

}  // namespace unmix::internal
