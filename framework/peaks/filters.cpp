#include "filters.hpp"

namespace unmix::peak_finding {
namespace {

/// (1 − z²)⁴ is nearly Gaussian, and ends at z = 1. It is ½ at this z.
constexpr double bell_half_width = 0.3989;

Field along_rows(const Band& band, const Field& x, bool is_adjoint) {
  Field out = Field::Zero(x.rows(), is_adjoint ? band.cols() : band.rows());
  for_each_sample({{0, 0}, {x.rows(), band.rows()}}, [&](Index i, Index k) {
    const auto taps = band.taps(k).transpose();
    if (is_adjoint) out.row(i).segment(band.first(k), taps.size()) += x(i, k) * taps;
    if (!is_adjoint) out(i, k) = (x.row(i).segment(band.first(k), taps.size()) * taps).sum();
  });
  return out;
}

Field along_columns(const Band& band, const Field& x, bool is_adjoint) {
  Field out = Field::Zero(is_adjoint ? band.cols() : band.rows(), x.cols());
  for (Index k = 0; k < band.rows(); ++k) {
    for (Index i = band.first(k); const double tap : band.taps(k)) {
      out.row(is_adjoint ? i : k) += tap * x.row(is_adjoint ? k : i);
      ++i;
    }
  }
  return out;
}

/// The slower pass, along the rows, gets the fewer of them.
Field along_both(const std::array<Band, 2>& bands, const Field& x, bool is_adjoint) {
  return (bands[0].rows() < bands[0].cols()) != is_adjoint
             ? along_rows(bands[1], along_columns(bands[0], x, is_adjoint), is_adjoint)
             : along_columns(bands[0], along_rows(bands[1], x, is_adjoint), is_adjoint);
}

}  // namespace

Eigen::Map<Eigen::ArrayXd> Band::add_row(Index first, Index count) {
  firsts_.push_back(first);
  starts_.push_back(starts_.back() + count);
  values_.resize(starts_.back());
  return {values_.data() + starts_.back() - count, count};
}

Band Band::squared() const {
  Band band = *this;
  for (double& value : band.values_) value *= value;
  return band;
}

Field Separable::operator()(const Field& x) const { return along_both(along, x, false); }
Field Separable::adjoint(const Field& y) const { return along_both(along, y, true); }

Bells::Bells(const Mesh& mesh, double width, double stride) {
  const double radius = width / 2 / bell_half_width;
  for (int axis = 0; axis < 2; ++axis) {
    const Eigen::ArrayXd& at = mesh.at[axis];
    const double span = mesh.high()[axis] - at[0];
    const auto count = static_cast<Index>(std::ceil(span / std::max(stride * width, 1.0))) + 1;
    centres.at[axis] = Eigen::ArrayXd::LinSpaced(count, at[0], at[0] + span);
    along[axis] = Band(at.size());
    for (Index first = 0, end = 0; const double centre : centres.at[axis]) {
      while (first < at.size() && at[first] <= centre - radius) ++first;
      while (end < at.size() && at[end] < centre + radius) ++end;
      along[axis].add_row(first, end - first) =
          (1 - ((at.segment(first, end - first) - centre) * (1 / radius)).square()).square().square();
    }
  }
}

// There and back widens the bell by √2.
Blur::Blur(const Mesh& mesh, const Field& weights, double width)
    : there_(mesh, width / std::sqrt(2.0), blur_stride), weights_(weights), scale_(there_.adjoint(there_(weights))) {
  scale_ = (scale_ > 0).select(1 / scale_, 0);
}

Field filled(const Mesh& mesh, Field values, Field weights) {
  for (double width = 2; weights.minCoeff() == 0 && width < 4 * mesh.extent(); width *= 2) {
    const Blur blur(mesh, weights, width);
    values = (weights > 0).select(values, blur(values));
    weights = blur.reach();
  }
  return values;
}

}  // namespace unmix::peak_finding
