#include "axis.hpp"

#include <fmt/format.h>
#include <unmix/error.hpp>

#include <numeric>

#include "filters.hpp"

namespace unmix::peak_finding {
namespace {

/// The spacing of an x axis is a mean over so many samples, in which a step counts as at most `gap_steps` typical ones.
/// Each pass shrinks what a gap adds. On the mesh a gap is at most `longest_gap`, which bounds the mesh's length.
constexpr double spacing_samples = 64;
constexpr double gap_steps = 4;
constexpr int spacing_passes = 12;
constexpr double longest_gap = 64;
constexpr double least_rounding = 0.005;  // in samples; an axis that is rounded more finely moves no peak

Field steps_of(const Eigen::ArrayXd& x) { return (x.tail(x.size() - 1) - x.head(x.size() - 1)).transpose(); }

/// A smooth axis that was written with few decimals would jitter the samples, and so split the peaks. If a smooth curve
/// is within rounding of every value, it takes their place.
Eigen::ArrayXd unrounded(const Eigen::ArrayXd& x, const Field& smooth_steps, double spacing) {
  double decimal = std::pow(10, std::ceil(std::log10(spacing)));
  const auto is_whole = [&] { return ((x / decimal - (x / decimal).round()).abs() < least_rounding).all(); };
  while (decimal >= least_rounding * spacing && !is_whole()) decimal /= 10;
  if (decimal < least_rounding * spacing) return x;
  Eigen::ArrayXd smooth = Eigen::ArrayXd::Zero(x.size());
  std::partial_sum(smooth_steps.data(), smooth_steps.data() + smooth_steps.size(), smooth.begin() + 1);
  const Mesh samples{
      {Eigen::ArrayXd::Zero(1), Eigen::ArrayXd::LinSpaced(x.size(), 0, static_cast<double>(x.size() - 1))}};
  smooth += Blur(samples, Field::Ones(1, x.size()), spacing_samples)((x - smooth).transpose()).transpose();
  return (x - smooth).abs().maxCoeff() < decimal && steps_of(smooth).minCoeff() > 0 ? smooth : x;
}

}  // namespace

Axis::Axis(const Array& x, Index size, bool keeps_widths)
    : order_(size), x_(Eigen::ArrayXd::LinSpaced(size, 0, static_cast<double>(size - 1))), coordinates_(x_) {
  std::iota(order_.begin(), order_.end(), 0);
  if (x.size() == 0) return;
  const std::vector<double> given = x.flattened();
  for (Index k = 0; k < size; ++k) {
    if (!std::isfinite(given[k]))
      throw InputError(fmt::format("the x axis holds {} at index [{}], but must be finite", given[k], k));
  }
  std::stable_sort(order_.begin(), order_.end(), [&](Index a, Index b) { return given[a] < given[b]; });
  x_ = Eigen::Map<const Eigen::ArrayXd>(given.data(), size)(order_);
  Field steps = steps_of(x_);
  if (2 * (steps > 0).count() < size / 2 || !steps.allFinite())
    throw InputError("most values on the x axis repeat, or overflow; average the samples that share an x");

  // Means of the steps, in which a gap counts for little.
  const Mesh mesh{{Eigen::ArrayXd::Zero(1), coordinates_.head(size - 1)}};
  const Field everywhere = Field::Ones(1, size - 1);
  const Blur blur(mesh, everywhere, spacing_samples);
  Field unit = steps.mean() * everywhere;
  for (int pass = 0; pass < spacing_passes; ++pass) unit = blur(steps.min(gap_steps * unit));
  spacing_ = median(where_positive(unit, unit));
  steps = steps_of(x_ = unrounded(x_, unit, spacing_));
  if (keeps_widths) unit.setConstant(spacing_);
  for (Index k = 1; k < size; ++k)
    coordinates_[k] = coordinates_[k - 1] + (steps(k - 1) > 0 ? std::min(steps(k - 1) / unit(k - 1), longest_gap) : 0);
}

std::pair<Index, double> Axis::locate(double place) const {
  const Index next = std::upper_bound(coordinates_.begin(), coordinates_.end(), place) - coordinates_.begin();
  const Index k = std::clamp<Index>(next - 1, 0, coordinates_.size() - 2);
  const double step = coordinates_[k + 1] - coordinates_[k];
  return {k, step > 0 ? (place - coordinates_[k]) / step : 0};
}

double Axis::x_at(double place) const {
  const auto [k, share] = locate(place);
  return x_[k] + share * (x_[k + 1] - x_[k]);
}

double Axis::sample_at(double place) const {
  const auto [k, share] = locate(place);
  const Index step = order_[k + 1] - order_[k];
  return std::abs(step) == 1 ? static_cast<double>(order_[k]) + share * static_cast<double>(step)
                             : static_cast<double>(order_[share < 0.5 ? k : k + 1]);
}

}  // namespace unmix::peak_finding
