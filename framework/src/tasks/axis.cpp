#include "tasks/axis.hpp"

#include <fmt/format.h>
#include <unmix/error.hpp>

#include <numeric>

#include "tasks/filters.hpp"

namespace unmix::tasks {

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
  const Field steps = (x_.tail(size - 1) - x_.head(size - 1)).transpose();
  if (2 * (steps > 0).count() < size / 2 || !steps.allFinite())
    throw InputError("most values on the x axis repeat, or overflow; average the samples that share an x");

  // Means of the steps, in which a gap counts for little.
  const Grid grid{{Eigen::ArrayXd::Zero(1), coordinates_.head(size - 1)}};
  const Field everywhere = Field::Ones(1, size - 1);
  const Blur blur(grid, everywhere, tuning::spacing_samples);
  Field unit = steps.mean() * everywhere;
  for (int pass = 0; pass < tuning::spacing_passes; ++pass) unit = blur(steps.min(tuning::gap_steps * unit));
  spacing_ = median(where_positive(unit, unit));
  if (keeps_widths) unit.setConstant(spacing_);
  for (Index k = 1; k < size; ++k)
    coordinates_[k] =
        coordinates_[k - 1] + (steps(k - 1) > 0 ? std::min(steps(k - 1) / unit(k - 1), tuning::longest_gap) : 0);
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

}  // namespace unmix::tasks
