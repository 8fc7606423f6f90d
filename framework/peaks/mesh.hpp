/// Where the samples of a spectrum or an image lie. A spectrum is an image of one row.
#pragma once

#include <unmix/sdk/types.hpp>

#include <Eigen/Core>
#include <algorithm>
#include <utility>

#include "tuning.hpp"

namespace unmix::peak_finding {

using Field = Eigen::Array<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
using Place = Eigen::Array2d;  ///< down, then across

/// A Gaussian's full width at half maximum, over its standard deviation.
constexpr double fwhm_per_sigma = 2.3548200450309493;

inline double square(double x) { return x * x; }
/// The value with this share of the others under it; 0 if there are none.
double quantile(std::vector<double> values, double share);
inline double median(std::vector<double> values) { return quantile(std::move(values), 0.5); }
template <class Part, class Figure>
double median_of(const std::vector<Part>& parts, const Figure& figure) {
  std::vector<double> figures(parts.size());
  std::ranges::transform(parts, figures.begin(), std::identity(), figure);
  return median(std::move(figures));
}
std::vector<double> where_positive(const Field& values, const Field& weights);
/// The median of an even sample of the values that are above 0.
double typical_positive(const Field& values);

/// The samples from `first` up to `end`.
struct Box {
  Eigen::Array2<Index> first{0, 0};
  Eigen::Array2<Index> end{0, 0};

  Index size(int axis) const { return std::max<Index>(end[axis] - first[axis], 0); }
  Index count() const { return size(0) * size(1); }
  Box operator&(const Box& other) const { return {first.max(other.first), end.min(other.end)}; }
  Box operator|(const Box& other) const { return {first.min(other.first), end.max(other.end)}; }
  template <class Whole>
  auto of(Whole& field) const {
    return field.block(first[0], first[1], size(0), size(1));
  }
};

template <class Body>
void for_each_sample(const Box& box, const Body& body) {
  for (Index i = box.first[0]; i < box.end[0]; ++i) {
    for (Index j = box.first[1]; j < box.end[1]; ++j) body(i, j);
  }
}

/// The coordinates rise along each axis, about 1 apart.
struct Mesh {
  std::array<Eigen::ArrayXd, 2> at;

  int rank() const { return at[0].size() > 1 ? 2 : 1; }
  Place place(Index row, Index column) const { return {at[0][row], at[1][column]}; }
  Box whole() const { return {{0, 0}, {at[0].size(), at[1].size()}}; }
  Place low() const { return {at[0][0], at[1][0]}; }
  Place high() const { return {at[0].tail<1>()[0], at[1].tail<1>()[0]}; }
  double extent() const { return (high() - low()).maxCoeff() + 1; }
  Box between(const Place& from, const Place& to) const;
  Mesh part(const Box& box) const;
  /// That of the first sample at or past a place, or else of the last.
  double value_at(const Field& field, const Place& place) const;
};

/// Whether an entry is above its neighbours. Of two equal ones the first counts.
bool is_local_maximum(const Field& field, Index row, Index column);

}  // namespace unmix::peak_finding
