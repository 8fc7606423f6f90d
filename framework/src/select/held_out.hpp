/// Choosing weights where there is no support to count: for a picture, which is compressible and not sparse, and for a
/// penalty on differences. The weights that best predict held-out measurements are found by a pattern search (Hooke
/// and Jeeves, 1961) on their logarithms, which needs to know nothing of a penalty's scale.
#pragma once

#include "select/choose.hpp"

namespace unmix::internal {

bool goes_by_held_out_search(const Context& context, const Formulation& formulation, const Selection& selection);

/// Returns whether β was among the weights that it searched. A stop leaves the best so far in `chosen`.
bool search_by_held_out(const Context& context, const Formulation& formulation, const Selection& selection,
                        Chosen& chosen);

}  // namespace unmix::internal
