/// The tuning constants of `peaks`. A width is a full width at half maximum, and a cost is in units of χ².
#pragma once

#include <unmix/sdk/types.hpp>

#include <array>

namespace unmix::peak_finding::tuning {

/// Indexed by the number of axes, so the second is for a spectrum and the third for an image.
using ByRank = std::array<double, 3>;

// ---- Input ----

/// Fewer values cannot tell noise, a floor and a peak apart.
constexpr Index fewest_samples = 16;
/// A matrix with a shorter side is a table, and no image.
constexpr Index least_side = 8;
/// Its square does not overflow.
constexpr double greatest_value = 1e150;
/// The narrowest peak and floor that may be asked for, in samples. Narrower ones fall between the samples.
constexpr double least_given_width = 0.8;
constexpr double least_floor_width = 3;
/// The spacing of an x axis is a mean over so many samples, in which a step counts as at most `gap_steps` typical ones.
/// Each pass shrinks what a gap adds. On the mesh a gap is at most `longest_gap`, which bounds the mesh's length.
constexpr double spacing_samples = 64;
constexpr double gap_steps = 4;
constexpr int spacing_passes = 12;
constexpr double longest_gap = 64;

/// In samples. An axis that is rounded more finely moves no peak.
constexpr double least_rounding = 0.005;

// ---- Tiles ----

/// A tile's side in peak widths: enough peaks to learn their shape from, in a matrix that is quick to factor.
constexpr ByRank tile_widths{0, 600, 80};
/// Narrower peaks do not make smaller tiles, and a given floor width fits in a tile so many times.
constexpr double least_tile_width = 3;
constexpr double tile_floor_widths = 4;
/// Of the side. It holds the wings of peaks beyond the core, and the end of the floor, which is its least certain part.
constexpr double margin_share = 0.08;
/// A tile's outer margin counts only where no other tile has data.
constexpr double least_blend = 1e-6;

// ---- Filters ----

/// In widths. A peak between two matched filters loses 4% of its score; a blur may be coarser.
constexpr double filter_stride = 0.33;
constexpr double blur_stride = 0.5;
/// They put a median within 6% of a standard deviation.
constexpr Index median_samples = 500;

// ---- The first guess at the width ----

/// The narrowest Mexican hat, and the guess where nothing stands out, in samples.
constexpr double least_hat = 1.5;
constexpr double default_width = 5;
/// What is wider than this share of the data is floor. But a few dozen samples may be a crop around one peak.
constexpr double fewest_widths = 6;
constexpr double fewest_widths_in_crop = 3;
constexpr double widest_in_crop = 40;
/// A hat must have nearly all its samples, and a response of about five of its standard errors.
constexpr double hat_cover = 0.95;
constexpr double hat_threshold = 2.5;
/// The width to this power puts the greatest response to a Gaussian peak near the hat that is as wide as it.
constexpr ByRank hat_exponent{0, -0.2, 0.4};
/// Maxima must outweigh minima by this much, which noise and waves do not. A narrower scale wins with this share of the
/// best.
constexpr double peak_ratio = 1.3;
constexpr double narrow_preference = 0.1;
/// No filter leaves noise so correlated. The pursuit then starts again so many times narrower, and must gain as much.
constexpr double implausible_excess = 100;
constexpr double restart_ratio = 4;
constexpr int most_restarts = 2;

// ---- Noise ----

/// Neighbouring second differences overlap, so each tells half as much as an independent value.
constexpr double difference_efficiency = 0.5;
/// So many are sorted by level into bins, each with this fraction of those that are left and at least `least_bin`.
constexpr Index noise_samples = 8192;
constexpr Index bin_divisor = 4;
constexpr Index least_bin = 40;
/// Far under the sampling error of a variance.
constexpr double variance_tolerance = 0.003;
/// Noise grows with the level if that gains four standard deviations, by at most the range of a 16-bit counter.
constexpr double law_evidence = 16;
constexpr double most_variance_rise = 1e5;
/// One count is at most so many times the floor's noise, and noise in proportion to the signal at most this share of
/// it.
constexpr double most_gain = 4;
constexpr double most_relative_noise = 0.05;
/// Noise is skewed if this share of the samples is at the least value. The expansion for that holds up to this
/// skewness.
constexpr double piled_share = 0.02;
constexpr double most_skewness = 3;
/// A least value is padding if the next is so many times the noise above it, and most of the data is something else.
constexpr double padding_deviations = 5;
constexpr double most_padding = 0.6;
/// Noise differs in a place if so many samples show it by so many standard errors. A flat stretch is trusted only so
/// far.
constexpr double local_noise_samples = 200;
constexpr double local_noise_deviations = 4;
constexpr double least_local_variance = 0.25;
/// The model is not exact, so data with no noise gets these shares of its range and of its interquartile range.
constexpr double least_relative_noise = 1e-6;
constexpr double least_share_of_spread = 1e-4;
/// Data with fewer levels than this is drawn rather than rounded, and its step is no measure of noise.
constexpr double fewest_levels = 30;
/// A flat top is saturation if it is so many times the noise above the median. Lower ones happen in counts.
constexpr double least_saturation = 10;
/// Scores scatter too widely if they do so by this much over the root of their number, which is two standard errors.
constexpr double excess_deviations = 2;
/// A misfit is a mean square, over so many widths, above this many times the variance.
constexpr double misfit_widths = 1.5;
constexpr double misfit_ratio = 2;
/// Real line shapes differ from any formula by a few percent of their height, and that much counts as noise. A larger
/// misfit gets more atoms, but even a tenfold one says nothing of how smooth the floor is.
constexpr double shape_error = 0.03;
constexpr double floor_shape_error = 0.3;
/// A sample further under the fit, such as a dead pixel, pulls no harder than one at this many standard deviations.
constexpr double outlier_deviations = 3;

// ---- The floor ----

/// Third differences leave a curved floor unbiased under a peak, and ring less than fourth ones.
constexpr int floor_order = 3;
/// More knots would change nothing that the penalty lets through.
constexpr double knots_per_floor_width = 3;
/// Of a knot's weight. It decides the floor only where there are no data.
constexpr double floor_ridge = 1e-9;
/// Of a knot's weight. It holds the condition number of K near its inverse.
constexpr double proximal_ridge = 1e-4;
/// The multiply-adds for each sample in a product with the splines.
constexpr double spline_work = 8;
/// Bins, and the closest knots, are so many peak widths apart, so that a peak falls in about one. Yet there are enough
/// of them to see the floor's shape, and each has enough samples to keep the knots few.
constexpr double bin_widths = 1.6;
constexpr ByRank fewest_bins{0, 120, 20};
constexpr double least_bin_width = 6;
/// In bins. In a spectrum, what is under five peak widths is a band. In an image it may be nebula, up to what the knots
/// allow.
constexpr ByRank least_floor_bins{0, 3.2, 0.5};
/// In peak widths. Lines overlap in clusters that look like floor, so a spectrum starts stiff. Stars seldom do.
constexpr ByRank first_floor_widths{0, 50, 0};
/// The most that the floor's width falls in a round, and the step of the scan for it.
constexpr double floor_width_fall = 1.6;
/// Bins so far above the floor are peaks. Each pass lowers the floor that they had raised.
constexpr double clipped_deviations = 3;
constexpr int clipping_passes = 6;
/// Leaving those out also makes a true floor look smoother, by up to this factor.
constexpr double peak_allowance = 1.5;

// ---- Shapes ----

/// In half widths: where a Gaussian is 1e-11, where a wing is 1e-5, and where it stops guiding the fit.
constexpr double core_reach = 6;
constexpr ByRank wing_reach{0, 300, 24};
constexpr ByRank stamp_reach{0, 40, 8};
/// An atom is worked out down to this share of the noise, and at least to its height over `least_range`.
constexpr double negligible_noise = 0.01;
constexpr double least_range = 100;
/// In samples. An atom about so narrow is a hot pixel or a cosmic ray, and says nothing of the peaks.
constexpr double least_width = 1;
constexpr double spike_width = 1.3;
/// One side or axis may be four times the other.
constexpr double most_distortion = 0.7;
/// The widest atom is this fraction of the floor's width, but between these multiples of the typical width.
constexpr double floor_over_peak = 2.5;
constexpr double least_widest_ratio = 1.5;
constexpr double widest_ratio = 17;
/// When that bound falls, an atom further over it than this goes to the floor.
constexpr double overgrown = 1.2;
/// Weak priors, as standard deviations: of the tail, and of the growth in log width along a spectrum.
constexpr double likely_tail = 0.3;
constexpr double likely_growth = 1;
/// Shapes are taken to scatter this much until seen otherwise, and that guess weighs as half a peak.
constexpr double first_spread = 0.15;
constexpr double spread_weight = 0.5;
/// Of Student's t. A tenfold width then costs about as much as two more atoms.
constexpr double shape_degrees = 2;
/// A shape that is measured worse than this is left out of what is typical. The passes settle that to under a percent.
constexpr double useful_shape_error = 0.5;
constexpr int population_passes = 20;
/// A typical shape is within so many standard deviations, in a population whose log widths scatter less than this.
constexpr double typical_deviations = 4;
constexpr double alike_spread = 0.25;

// ---- The pursuit ----

/// In standard errors. Noise passes it about once in 2000 widths of a spectrum, or in 100 by 100 widths of an image.
constexpr ByRank threshold{0, 3.7, 4.3};
/// Of an atom's price. It makes up for a peak that lies between filters.
constexpr double proposal_share = 0.9;
/// Filters start so many octaves under the typical width.
constexpr int narrower_octaves = 2;
/// A tail that was free from the start would take up the peaks that are not yet found.
constexpr int rounds_without_tail = 2;
/// Crowded data takes about ten rounds. A round is quiet if the atoms grow, and the estimates change, by less than
/// these shares. It counts twice if their number stays the same.
constexpr int most_rounds = 20;
constexpr int quiet_rounds = 2;
constexpr double settled_growth = 0.01;
constexpr double settled_change = 0.15;
/// Steps of sliding: few while atoms still come and go, and more in a trial and in the last rounds, which only
/// drop.
constexpr int steps_in_round = 2;
constexpr int trial_steps = 8;
constexpr int last_steps = 4;
constexpr int last_rounds = 4;
/// After a step that leaves less than this share of the cost there is another, or its misfit would draw false
/// atoms.
constexpr double steep_descent = 0.8;
constexpr int most_steps = 15;
/// A step that gains less has moved nothing by a standard error.
constexpr double settled_cost = 0.3;
/// In widths, or in their logarithm. The linear model of a peak holds no further.
constexpr double longest_step = 0.5;
/// Marquardt's factor on the diagonal. The least one leaves the standard errors as they are.
constexpr double least_damping = 1e-5;
constexpr double most_damping = 10;
constexpr double damping_factor = 20;
/// It keeps the height of an atom with no data under it from making the matrix singular.
constexpr double least_pivot = 1e-12;
/// Distances over the root of the sum of two squared widths: within which a change affects a neighbour, and within
/// which two atoms of like width may be one.
constexpr double neighbour_distance = 1.2;
constexpr double twin_distance = 0.8;
constexpr double twin_width_ratio = 2.5;
/// A twin under two standard errors is joined even against its trial, which holds the floor and so flatters it.
constexpr double twin_worth = 4;
/// An atom whose width costs this much is tried as two, so many times.
constexpr double split_cost = 5;
constexpr int split_trials = 2;
/// If it has a twin it is first tried joined with that, so many times.
constexpr int join_trials = 2;
/// Of the engine. It is a fraction of one unit of cost.
constexpr double gap_tolerance = 1e-5;
/// Rounding in a force grows with the tallest peak, and must stay under that tolerance of the least weight.
constexpr double least_weight_per_height = 1e-6;
/// The range and the precision of the search for the weight of a user's penalty.
constexpr double widest_weight = 1e12;
constexpr double weight_tolerance = 0.01;

// ---- Rows ----

/// Atoms further apart than this times the sum of their widths are not on each other's slopes.
constexpr double slope_widths = 1.5;
/// A dip is sought at so many points, and must pass this share of the height and this many times the noise.
constexpr int dip_samples = 24;
constexpr double least_dip = 0.05;
constexpr double dip_noise = 1;
/// The profile is right if this share of the peaks that are at least a third as tall need only one atom.
constexpr double comparable_height = 3;
constexpr double least_alone_share = 0.2;
/// A shoulder that is closer, in widths, or lower, in heights, cannot be told from a flaw in the profile.
constexpr double least_blend_distance = 0.35;
constexpr double least_shoulder = 0.05;
/// Finite differences: in a parameter, and in widths for the curvature of a top.
constexpr double difference_step = 1e-5;
constexpr double curvature_step = 0.1;

// ---- Warnings ----

/// Over so many samples, noise stays under twice its root mean square, and a close pair that is fitted as one near
/// that.
constexpr double bad_misfit = 2.5;
constexpr double misfit_samples = 25;
/// Under this, the errors change too little to mention.
constexpr double notable_excess = 1.5;
/// In peak widths. Such a floor leaves no room for a peak of twice the typical width.
constexpr double notable_floor_widths = 4;
/// Dips must outweigh peaks by this ratio, and by one dip of so many times the noise.
constexpr double dip_ratio = 1.5;
constexpr double notable_dip = 5;

}  // namespace unmix::peak_finding::tuning
