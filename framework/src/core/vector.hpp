/// Vectors of doubles. A complex entry is two neighbours, so every inner product is the real one.
#pragma once

#include <unmix/sdk/types.hpp>

#include <Eigen/Core>

namespace unmix::internal {

using Vector = Eigen::VectorXd;
using Matrix = Eigen::MatrixXd;
using Indices = std::vector<Index>;

constexpr double rounding = std::numeric_limits<double>::epsilon();

inline double square(double x) { return x * x; }

/// The magnitude of an entry of `width` doubles.
inline double magnitude(const double* entry, Index width) {
  return width == 1 ? std::abs(entry[0]) : std::sqrt(entry[0] * entry[0] + entry[1] * entry[1]);
}

inline bool is_zero(const double* entry, Index width) { return std::abs(entry[0]) + std::abs(entry[width - 1]) == 0; }

/// The entries that are not zero.
inline void find_support(const Eigen::Ref<const Vector>& x, Index width, Indices& support) {
  support.clear();
  for (Index first = 0; first < x.size(); first += 16) {
    if (first + 16 <= x.size() && x.segment<16>(first).cwiseAbs().sum() == 0) continue;  // as most are
    for (Index i = first, end = std::min(first + 16, x.size()); i < end; i += width) {
      if (!is_zero(x.data() + i, width)) support.push_back(width == 1 ? i : i / 2);
    }
  }
}

inline Indices support_of(const Eigen::Ref<const Vector>& x, Index width) {
  Indices support;
  find_support(x, width, support);
  return support;
}

/// The lower median of the magnitudes that are not zero, or 0 if all are. A long vector is sampled.
inline double typical_magnitude(const Vector& x) {
  constexpr Index enough = 1024;
  std::vector<double> sizes;
  for (Index i = 0; i < x.size(); i += x[i] == 0 ? 1 : 1 + x.size() / enough) {
    if (x[i] != 0) sizes.push_back(std::abs(x[i]));
  }
  if (sizes.empty()) return 0;
  const auto middle = sizes.begin() + (std::ssize(sizes) - 1) / 2;
  std::nth_element(sizes.begin(), middle, sizes.end());
  return *middle;
}

/// How many entries are zero in just one of the two.
inline Index support_difference(const Vector& a, const Vector& b, Index width) {
  Index count = 0;
  for (Index i = 0; i < a.size(); i += width) count += is_zero(&a[i], width) != is_zero(&b[i], width) ? 1 : 0;
  return count;
}

/// Where the doubles of these entries lie.
inline Indices doubles_of(const Indices& entries, Index width) {
  Indices places;
  for (const Index j : entries) {
    for (Index part = 0; part < width; ++part) places.push_back(j * width + part);
  }
  return places;
}

}  // namespace unmix::internal
