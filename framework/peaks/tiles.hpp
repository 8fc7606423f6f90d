/// Large data goes in overlapping tiles, each with its own noise, shapes and floor. So time and memory are in
/// proportion to the data, and what drifts across it is followed.
#pragma once

#include <unmix/peaks.hpp>

#include "limits.hpp"
#include "rows.hpp"

namespace unmix::peak_finding {

/// Places and widths are in the mesh's units.
struct Separation {
  Field floor;
  Field fit;
  std::vector<Row> rows{};
  double noise = 0;
  double width = 0;
  double floor_width = 0;
  double excess = 1;  ///< as in Detection
  Certificate certificate{};
  double misfit = 0;  ///< the most by which a stretch of the residual exceeds the noise, as a ratio
  Place worst = Place::Zero();
  double misfit_share = 0;  ///< of the samples, where that ratio is too high
};

/// Of problems that share no unknown.
Certificate joined(const std::vector<Certificate>& parts);

/// `variance` is that of each sample, or is empty if it must be estimated.
Separation separate(const Mesh& mesh, const Field& values, const Field& seen, const Field& variance,
                    const Assumptions& assumptions, const PeakOptions& options, const Limits& limits);

}  // namespace unmix::peak_finding
