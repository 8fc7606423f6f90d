/// Columns outside the support that are nearly equal to one in it, or would score nearly as well in its place.
#pragma once

#include <unmix/posterior.hpp>

#include "problem/workspace.hpp"

namespace unmix::internal {

/// `work` is what the solve has cost, in multiply-adds. Where a search would add much to that, only equal columns are
/// found.
std::vector<Alternative> find_alternatives(const Context& context, const Problem& problem, Workspace& workspace,
                                           const Point& point, Index degrees, double work);

}  // namespace unmix::internal
