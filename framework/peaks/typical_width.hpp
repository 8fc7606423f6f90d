/// A first guess at the width of the peaks, from the scale at which they stand out most (Lindeberg, 1998).
#pragma once

#include "limits.hpp"
#include "mesh.hpp"

namespace unmix::peak_finding {

struct Widths {
  double typical;
  double broadest = 0;  ///< of the bands that stand out in a spectrum. In an image a broad hump is floor
};
Widths typical_widths(const Mesh& mesh, const Field& values, const Field& seen, const Limits& limits);

/// The top of a hump that is higher than `least`, unless the floor has as much of troughs.
std::optional<Place> hump_in(const Mesh& mesh, const Field& floor, double least, const Limits& limits);

/// Whether the minima of this width stand out clearly more than the maxima.
bool has_more_dips(const Mesh& mesh, const Field& values, const Field& seen, double width, const Limits& limits);

}  // namespace unmix::peak_finding
