/// Vectors of doubles. A complex entry is two neighbours, so every inner product is the real one.
#pragma once

#include <Eigen/Core>
#include <array>
#include <numeric>

#include "core/constants.hpp"

namespace unmix::internal {

namespace tuning {
constexpr Index median_sample = 1024;  ///< entries, which place a median to a few percent
}  // namespace tuning

using Vector = Eigen::VectorXd;
using View = Eigen::Ref<const Vector>;
using Matrix = Eigen::MatrixXd;
using Indices = std::vector<Index>;

inline double square(double x) { return x * x; }

/// first, first + 1, and so on.
inline Indices consecutive(Index count, Index first = 0) {
  Indices indices(count);
  std::iota(indices.begin(), indices.end(), first);
  return indices;
}

/// The lower median of the magnitudes that are not zero, or 0 if all are. A long vector is sampled.
inline double typical_magnitude(const Vector& x) {
  std::vector<double> sizes;
  for (Index i = 0; i < x.size(); i += x[i] == 0 ? 1 : 1 + x.size() / tuning::median_sample) {
    if (x[i] != 0) sizes.push_back(std::abs(x[i]));
  }
  if (sizes.empty()) return 0;
  const auto middle = sizes.begin() + (std::ssize(sizes) - 1) / 2;
  std::nth_element(sizes.begin(), middle, sizes.end());
  return *middle;
}

}  // namespace unmix::internal
