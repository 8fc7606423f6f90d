/// Turning a direction of negative curvature into a point of lower J.
#pragma once

#include "certify/curvature.hpp"

namespace unmix::internal {

/// Empty if no point along the direction is lower by more than rounding. `v` is null with one penalty.
std::optional<Point> descend(const Context& context, const Problem& problem, const Point& from, const LocalModel& u,
                             const LocalModel* v, const Curvature& curvature);

}  // namespace unmix::internal
