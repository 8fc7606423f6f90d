/// Where a function of one positive number jumps, kinks or turns infinite. Faults hide in narrow bands round these.
#pragma once

#include <functional>

#include "core/random.hpp"

namespace unmix::internal {

using Curve = std::function<Vector(double)>;

/// The breaks in the served range, rising, found by bisection. Wiggles under `noise` are passed over. A break that lies
/// within rounding of a short decimal is given as that decimal.
std::vector<double> find_breaks(const Curve& curve, double noise);

/// Points on both sides of `centre`, one in each decade of relative distance from 0.1 down to `nearest`.
std::vector<double> band_around(double centre, double nearest, Random& random);

}  // namespace unmix::internal
