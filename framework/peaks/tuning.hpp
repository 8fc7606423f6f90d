/// The tuning constants that several files share. A width is a full width at half maximum.
#pragma once

#include <unmix/sdk/types.hpp>

#include <array>

namespace unmix::peak_finding {

/// Indexed by the number of axes, so the second is for a spectrum and the third for an image.
using ByRank = std::array<double, 3>;

/// Fewer values cannot tell noise, a floor and a peak apart.
constexpr Index fewest_samples = 16;
/// The narrowest peak and floor that may be asked for, in samples. Narrower ones fall between the samples.
constexpr double least_given_width = 0.8;
constexpr double least_floor_width = 3;
/// In widths. A peak between two matched filters loses 4% of its score; a blur may be coarser.
constexpr double filter_stride = 0.33;
constexpr double blur_stride = 0.5;
/// The model is not exact, so data with no noise gets these shares of its range and of its interquartile range.
constexpr double least_relative_noise = 1e-6;
constexpr double least_share_of_spread = 1e-4;
/// A misfit is a mean square over so many widths.
constexpr double misfit_widths = 1.5;
/// In samples. A narrower atom would fall between them.
constexpr double least_width = 1;
/// In standard errors. Noise passes it about once in 2000 widths of a spectrum, or in 100 by 100 widths of an image.
constexpr ByRank peak_threshold{0, 3.7, 4.3};
/// Over so many samples, noise stays under twice its root mean square, and a pair that is fitted as one near that.
constexpr double bad_misfit = 2.5;
constexpr double misfit_samples = 25;

}  // namespace unmix::peak_finding
