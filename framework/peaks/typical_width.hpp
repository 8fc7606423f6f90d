/// A first guess at the width of the peaks, from the scale at which they stand out most (Lindeberg, 1998).
#pragma once

#include "limits.hpp"
#include "mesh.hpp"

namespace unmix::peak_finding {

double typical_width(const Mesh& mesh, const Field& values, const Field& seen, const Limits& limits);

/// Whether the minima of this width stand out clearly more than the maxima.
bool has_more_dips(const Mesh& mesh, const Field& values, const Field& seen, double width, const Limits& limits);

}  // namespace unmix::peak_finding
