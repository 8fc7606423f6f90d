/// How smooth the floor is.
#pragma once

#include <unmix/handles.hpp>

#include "floor.hpp"

namespace unmix::peak_finding {

/// The floor's width by restricted likelihood. The values are first averaged over bins, so that correlated noise, and
/// peaks that were missed, count as white noise.
class FloorWidth {
 public:
  FloorWidth(const Field& values, double bin_width);

  /// For values that are floor and noise.
  double likeliest() const { return likeliest(bins_) * bin_width_; }
  /// The same where bins far above the floor are left out. A few broad peaks then do not make it supple.
  double under_peaks(double most) const;

 private:
  Field smoothed(const Field& bins, double width) const;
  /// −2 log of the likelihood, less a constant.
  double score(const Field& bins, double width) const;
  double likeliest(const Field& bins) const;

  double bin_width_;
  Field bins_;
  Field eigenvalues_;
  Penalty penalty_;
};

/// The share of a peak's squared norm that a floor of this width cannot take over.
double share_left_by_floor(double peak_width, double floor_width, int rank);

}  // namespace unmix::peak_finding
