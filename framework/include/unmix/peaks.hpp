/// Peaks over a smooth floor, in a spectrum or an image, with nothing to tune.
#pragma once

#include <unmix/certificate.hpp>

#include <atomic>

namespace unmix {

/// Widths are in the units of x where there is one, and otherwise in samples. What is left out is estimated.
struct PeakOptions {
  Array x{};                                     ///< the axis of a spectrum, in any order
  std::optional<double> width{};                 ///< a typical peak's full width at half maximum
  Array kernel{};                                ///< a typical peak, sampled like the data; in place of `width`
  std::optional<double> floor_width{};           ///< of the narrowest feature that counts as floor
  bool negative = false;                         ///< looks for dips, whose heights and areas are then negative
  std::optional<Penalty> u_penalty{};            ///< has the last word on which peaks stay, in place of reweighted ℓ1
  int threads = 0;                               ///< 0 means every core
  const std::atomic<bool>* interrupt = nullptr;  ///< once it is set, peaks() throws std::runtime_error
  double time_limit = infinity;                  ///< in seconds; it then throws that too
  Array errors{};                                ///< the standard error of each sample, in the data's shape
};

struct PeakSummary {
  double noise = 0;                     ///< the standard deviation of a typical sample
  double width = 0;                     ///< a typical peak's full width at half maximum
  double floor_width = 0;               ///< of the narrowest feature that counts as floor
  Certificate certificate{};            ///< of the heights and the floor, given the places and shapes of the peaks
  std::vector<std::string> warnings{};  ///< reasons to doubt the result
};

/// The peaks are in the order of the data. Each error is one standard error.
struct Peaks : PeakSummary {
  Array floor{};            ///< the smooth background; with the next two it adds up to the data
  Array fit{};              ///< the sum of the peaks
  Array residual{};         ///< what is left
  Array x{};                ///< as given
  Array positions{};        ///< a row for each peak and a column for each axis of the data, in samples from 0
  Array position_errors{};  ///< of those positions
  Array x_positions{};      ///< the positions on the x axis, if there is one
  Array x_errors{};         ///< of those positions
  Array heights{};          ///< above the floor
  Array height_errors{};    ///< of the heights
  Array areas{};            ///< of each peak, above the floor
  Array area_errors{};      ///< of the areas
  Array widths{};           ///< each peak's full width at half maximum
  std::vector<PeakSummary> columns{};  ///< the report on each of many spectra; the rest then has medians and the worst
  Array blended{};  ///< 1 for a peak whose area depends on how it is shared with a neighbour, and otherwise 0
};

/// `data` is a spectrum or an image. With an x axis, a matrix is a spectrum in each column. NaN is not measured.
Peaks peaks(const Array& data, const PeakOptions& options = {});

}  // namespace unmix
