#include "floor_width.hpp"

#include <unmix/registry.hpp>

#include <numbers>

namespace unmix::peak_finding {
namespace {

Penalty roughness(Index rows, Index cols) {
  static const Registry registry;
  return registry.make_penalty("smooth", {{"shape", Shape{rows, cols}}, {"order", Index{tuning::floor_order}}});
}

/// Of DᵀD on so many values, by the asymptotic formula for free ends.
Eigen::ArrayXd roughness_eigenvalues(Index size) {
  const auto n = static_cast<double>(size);
  const Eigen::ArrayXd k = Eigen::ArrayXd::LinSpaced(size, 0, n - 1);
  const Eigen::ArrayXd angle = std::numbers::pi * (k - (tuning::floor_order - 1) / 2.0) / (2 * n);
  return (k < tuning::floor_order).select(0, (2 * angle.sin()).pow(2 * tuning::floor_order));
}

Field binned(const Field& values, Index step) {
  const Index down = std::min(step, values.rows());
  Field bins(values.rows() / down, values.cols() / step);
  for (Index i = 0; i < bins.rows(); ++i) {
    for (Index j = 0; j < bins.cols(); ++j) bins(i, j) = values.block(i * down, j * step, down, step).mean();
  }
  return bins;
}

/// The greatest of each entry and its four neighbours.
Field dilated(const Field& field) {
  Field out = field;
  const Index rows = field.rows() - 1;
  const Index cols = field.cols() - 1;
  out.topRows(rows) = out.topRows(rows).max(field.bottomRows(rows));
  out.bottomRows(rows) = out.bottomRows(rows).max(field.topRows(rows));
  out.leftCols(cols) = out.leftCols(cols).max(field.rightCols(cols));
  out.rightCols(cols) = out.rightCols(cols).max(field.leftCols(cols));
  return out;
}

}  // namespace

FloorWidth::FloorWidth(const Field& values, double bin_width)
    : bin_width_(std::min(std::round(bin_width), static_cast<double>(values.cols()))),
      bins_(binned(values, static_cast<Index>(bin_width_))),
      eigenvalues_(roughness_eigenvalues(bins_.rows()).replicate(1, bins_.cols()) +
                   roughness_eigenvalues(bins_.cols()).transpose().replicate(bins_.rows(), 1)),
      penalty_(roughness(bins_.rows(), bins_.cols())) {}

Field FloorWidth::smoothed(const Field& bins, double width) const {
  Field out(bins.rows(), bins.cols());
  penalty_.threshold(Input(bins.data(), bins.size()), roughness_weight(width), Output(out.data(), out.size()));
  return out;
}

double FloorWidth::score(const Field& bins, double width) const {
  const double weight = roughness_weight(width);
  const Field floor = smoothed(bins, width);
  const double misfit = (bins - floor).square().sum() + weight * penalty_.value(Input(floor.data(), floor.size()));
  const Field gains = (eigenvalues_ > 0).select(1 + 1 / (weight * eigenvalues_), 1);
  return static_cast<double>((eigenvalues_ > 0).count()) * std::log(misfit) + gains.log().sum();
}

/// A scan, and then the vertex of the parabola through its best three.
double FloorWidth::likeliest(const Field& bins) const {
  const double least = tuning::least_floor_bins[bins.rows() > 1 ? 2 : 1];
  const auto most = static_cast<double>(std::max(bins.rows(), bins.cols()));
  std::vector<double> scores{score(bins, least)};
  for (double width = least; width < most;) scores.push_back(score(bins, width *= tuning::floor_width_fall));
  const auto best = std::min_element(scores.rbegin(), scores.rend()).base() - 1;
  double steps = static_cast<double>(best - scores.begin());
  if (best != scores.begin() && best + 1 != scores.end() && std::isfinite(*best))
    steps += (best[-1] - best[1]) / (2 * (best[-1] + best[1] - 2 * *best));
  return least * std::pow(tuning::floor_width_fall, steps);
}

double FloorWidth::under_peaks(double most) const {
  Field clipped = bins_;
  for (double width = most / bin_width_;;) {
    for (int pass = 0; pass < tuning::clipping_passes; ++pass) {
      const Field floor = smoothed(clipped, width);
      const Field above = bins_ - floor;
      const double scatter = std::sqrt(above.min(0).square().sum() / std::max<double>((above < 0).count(), 1));
      clipped = (dilated(above) > tuning::clipped_deviations * scatter).select(floor.min(bins_), bins_);
    }
    const double wanted = likeliest(clipped);
    if (wanted * (1 + tuning::settled_change) >= width) return width * bin_width_;
    width = std::max(wanted, width / tuning::floor_width_fall);
  }
}

double share_left_by_floor(double peak_width, double floor_width, int rank) {
  // The floor takes the frequencies under π/floor_width, and a Gaussian's power is exp(−ω²σ²).
  const double cut = std::numbers::pi / floor_width * peak_width / fwhm_per_sigma;
  return rank == 1 ? std::erfc(cut) : std::exp(-cut * cut);
}

}  // namespace unmix::peak_finding
