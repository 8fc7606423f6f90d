/// The noise: how large it is from sample to sample, and how large at the scale of a peak.
#pragma once

#include "filters.hpp"

namespace unmix::peak_finding {

/// The median of |z| for a standard normal z.
constexpr double normal_median = 0.6745;

/// The variance of each sample, from the second differences of `residual`. It is constant unless they show that it
/// grows with floor + fit, or changes from place to place. `seen` is 1 where a sample was measured, and otherwise 0.
Field white_variance(const Mesh& mesh, const Field& residual, const Field& floor, const Field& fit, const Field& seen,
                     double least);

/// The standard deviation of most samples, from their second differences.
double typical_noise(const Field& values, const Field& seen);

/// The noise of the troughs between narrow peaks, if those crowd so that differences measure them. Otherwise infinity.
double noise_of_troughs(const Field& values, const Field& seen);

/// The least noise that is believed, from the range of the values and the step to which they were rounded.
double least_noise(const Field& values, const Field& seen);

/// The level of a flat top that is far above the noise. Otherwise infinity.
double saturation_level(const Field& values, const Field& seen);

/// 1 where the data has a value that stands for none, such as a border of zeros, and otherwise 0.
Field padding(const Field& values, const Field& seen);

/// Of noise that is piled up at a least value, as low counts are: its deviation over its mean above that value.
double skewness(const Field& values, const Field& seen, const Field& floor, const Field& variance);

/// A residual under the matched filter for one width.
struct Response {
  Response(const Bells& bells, const Field& residual, const Field& weights);

  /// How many times wider than 1 the scores scatter, or 1 if chance explains it. It is the least of the estimates from
  /// their median size, the lowest, and a low quantile, since peaks inflate the first and dips the second.
  double excess() const;

  Field precision;  ///< of the height of a peak at each centre
  Field scores;     ///< that height, in standard errors
};

}  // namespace unmix::peak_finding
