#include "mesh.hpp"

namespace unmix::peak_finding {
namespace {

constexpr Index median_samples = 500;  // they put a median within 6% of a standard deviation

Index first_from(const Eigen::ArrayXd& at, double place) {
  return std::lower_bound(at.begin(), at.end(), place) - at.begin();
}

}  // namespace

double quantile(std::vector<double> values, double share) {
  if (values.empty()) return 0;
  const auto rank = std::min(static_cast<Index>(share * static_cast<double>(values.size())), std::ssize(values) - 1);
  std::nth_element(values.begin(), values.begin() + rank, values.end());
  return values[rank];
}

std::vector<double> where_positive(const Field& values, const Field& weights) {
  std::vector<double> kept;
  kept.reserve(values.size());
  for (Index k = 0; k < values.size(); ++k) {
    if (weights(k) > 0) kept.push_back(values(k));
  }
  return kept;
}

double typical_positive(const Field& values) {
  const Index stride = 1 + (values > 0).count() / median_samples;
  std::vector<double> sample;
  for (Index k = 0, count = 0; k < values.size(); ++k) {
    if (values(k) > 0 && ++count == stride) sample.push_back(values(k)), count = 0;
  }
  return median(std::move(sample));
}

Box Mesh::between(const Place& from, const Place& to) const {
  Box box = whole();
  for (int axis = 2 - rank(); axis < 2; ++axis) {
    box.first[axis] = first_from(at[axis], from[axis]);
    box.end[axis] = first_from(at[axis], to[axis]);
  }
  return box;
}

Mesh Mesh::part(const Box& box) const {
  return {{at[0].segment(box.first[0], box.size(0)), at[1].segment(box.first[1], box.size(1))}};
}

double Mesh::value_at(const Field& field, const Place& place) const {
  return field(std::min(first_from(at[0], place[0]), field.rows() - 1),
               std::min(first_from(at[1], place[1]), field.cols() - 1));
}

bool is_local_maximum(const Field& field, Index row, Index column) {
  const double value = field(row, column);
  for (Index i = std::max<Index>(row - 1, 0); i < std::min(row + 2, field.rows()); ++i) {
    for (Index j = std::max<Index>(column - 1, 0); j < std::min(column + 2, field.cols()); ++j) {
      if (field(i, j) > value || (field(i, j) == value && std::pair(i, j) < std::pair(row, column))) return false;
    }
  }
  return true;
}

}  // namespace unmix::peak_finding
