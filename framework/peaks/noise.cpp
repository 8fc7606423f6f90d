#include "noise.hpp"

namespace unmix::peak_finding {
namespace {

/// Neighbouring second differences overlap, so each tells half as much as an independent value.
constexpr double difference_efficiency = 0.5;
/// So many are sorted by level into bins, each with this fraction of those that are left and at least `least_bin`.
constexpr Index noise_samples = 8192;
constexpr Index bin_divisor = 4;
constexpr Index least_bin = 40;
constexpr double variance_tolerance = 0.003;  // far under the sampling error of a variance
/// Noise grows with the level if that gains four standard deviations, by at most the range of a 16-bit counter.
constexpr double law_evidence = 16;
constexpr double most_variance_rise = 1e5;
/// One count is at most so many times the floor's noise, and noise in proportion to the signal at most this share.
constexpr double most_gain = 4;
constexpr double most_relative_noise = 0.05;
/// Noise is skewed if this share of the samples is at the least value. Its expansion holds up to this skewness.
constexpr double piled_share = 0.02;
constexpr double most_skewness = 3;
/// A least value is padding if the next is so many times the noise above it, and most of the data is something else.
constexpr double padding_deviations = 5;
constexpr double most_padding = 0.6;
/// Noise differs in a place if so many samples show it by so many standard errors, but falls only so far.
constexpr double local_noise_samples = 200;
constexpr double local_noise_deviations = 4;
constexpr double least_local_variance = 0.25;
/// Data with fewer levels than this is drawn rather than rounded, and its step is no measure of noise.
constexpr double fewest_levels = 30;
/// A flat top is saturation if it is so many times the noise above the median. Lower ones happen in counts.
constexpr double least_saturation = 10;
/// Scores scatter too widely if they do so by this much over the root of their number, which is two standard errors.
constexpr double excess_deviations = 2;
/// The mean of min(z², clipped_square) for a standard normal z.
constexpr double clipped_square = 6.25;
constexpr double clipped_mean = 0.9776;
/// This share of standard normal values is under minus so much.
constexpr double low_share = 0.02;
constexpr double low_deviations = 2.054;

/// The variance of normal values from their squares, by Huber's second proposal. Unlike a median it copes with counts,
/// most of whose differences may be zero.
double robust_variance(const Eigen::ArrayXd& squares) {
  double variance = squares.mean();
  for (double before = infinity; variance > 0 && variance < (1 - variance_tolerance) * before;)
    before = std::exchange(variance, squares.min(clipped_square * variance).mean() / clipped_mean);
  return variance;
}

struct Bin {
  double level;
  double variance;
  double count;
};

/// Ever smaller bins towards the top, where the levels spread most.
std::vector<Bin> bins_by_level(std::vector<std::pair<double, double>> pairs, double least) {
  std::sort(pairs.begin(), pairs.end());
  const Eigen::Map<const Eigen::Array2Xd> table(&pairs[0].first, 2, std::ssize(pairs));
  std::vector<Bin> bins;
  for (Index first = 0, count = 0; first < table.cols(); first += count) {
    const Index left = table.cols() - first;
    count = left < 2 * least_bin ? left : std::max(left / bin_divisor, least_bin);
    bins.push_back({table.row(0).segment(first, count).mean(),
                    std::max(robust_variance(table.row(1).segment(first, count)), least),
                    static_cast<double>(count) * difference_efficiency});
  }
  return bins;
}

/// scale·(1 + (level − base)·slope)^power. Power 1 is the noise of counting, and 2 is in proportion to the signal.
struct Law {
  double base = 0;
  double slope = 0;
  int power = 1;
  double scale = 1;

  double operator()(double level) const {
    const double factor = 1 + std::max(level - base, 0.0) * slope;
    return scale * (power == 1 ? factor : factor * factor);
  }
  /// Sets the scale, and returns −2 log of the likelihood.
  double fit(const std::vector<Bin>& bins) {
    double count = 0;
    double ratios = 0;
    double logarithms = 0;
    scale = 1;
    for (const Bin& bin : bins) {
      count += bin.count;
      ratios += bin.count * bin.variance / (*this)(bin.level);
      logarithms += bin.count * std::log((*this)(bin.level));
    }
    scale = ratios / count;
    return count * std::log(scale) + logarithms;
  }
};

Law likeliest_law(const std::vector<Bin>& bins) {
  Law best;
  double least = best.fit(bins) - law_evidence;
  const double range = bins.back().level - bins.front().level;
  for (double rise = 1; range > 0 && rise < most_variance_rise; rise *= std::sqrt(2.0)) {
    for (const int power : {1, 2}) {
      Law law{bins.front().level, rise / power / range, power};
      if (const double score = law.fit(bins); score < least) least = score, best = law;
    }
  }
  return best;
}

/// Squares whose mean is the variance of white noise, and 1 where they can be had. They come from second differences,
/// unless too few samples have both neighbours.
std::pair<Field, Field> squared_differences(const Field& values, const Field& seen) {
  const Index inner = values.cols() - 2;
  Field squares = Field::Zero(values.rows(), values.cols());
  Field usable = squares;
  squares.middleCols(1, inner) =
      (values.leftCols(inner) - 2 * values.middleCols(1, inner) + values.rightCols(inner)).square() / 6;
  usable.middleCols(1, inner) = seen.leftCols(inner) * seen.middleCols(1, inner) * seen.rightCols(inner);
  if (usable.sum() < fewest_samples / 2.0) return {values.square(), seen};
  return {std::move(squares), std::move(usable)};
}

double noise_of_differences(const Field& values, const Field& seen) {
  const auto [squares, usable] = squared_differences(values, seen);
  return std::sqrt(median(where_positive(squares, usable))) / normal_median;
}

/// Whether three neighbours in a row are all 1.
bool has_run(const Field& marks) {
  const Index inner = marks.cols() - 2;
  return (marks.leftCols(inner) * marks.middleCols(1, inner) * marks.rightCols(inner)).sum() > 0;
}

}  // namespace

double noise_of_troughs(const Field& values, const Field& seen) {
  constexpr double least_ratio = 10;  // the troughs of skewed noise scatter up to a few times less than it does
  std::vector<double> steps;
  for (Index k = 1, last = 0; k + 1 < values.size(); ++k) {
    if (seen(k - 1) * seen(k) * seen(k + 1) == 0 || values(k) >= std::min(values(k - 1), values(k + 1))) continue;
    steps.push_back(std::abs(values(k) - values(std::exchange(last, k))));
  }
  const double noise = std::ssize(steps) < fewest_samples ? 0 : median(steps) / normal_median;
  return noise > 0 && least_ratio * noise < noise_of_differences(values, seen) ? noise : infinity;
}

double typical_noise(const Field& values, const Field& seen) {
  return std::max(std::min(noise_of_troughs(values, seen), noise_of_differences(values, seen)),
                  least_noise(values, seen));
}

Field white_variance(const Mesh& mesh, const Field& residual, const Field& floor, const Field& fit, const Field& seen,
                     double least) {
  const Field level = floor + fit;
  const auto [squares, usable] = squared_differences(residual, seen);
  std::vector<std::pair<double, double>> pairs;
  const Index stride = 1 + static_cast<Index>(usable.sum()) / noise_samples;
  for (Index k = 0, count = 0; k < squares.size(); ++k) {
    if (usable(k) > 0 && count++ % stride == 0) pairs.emplace_back(level(k), squares(k));
  }
  const Law law = likeliest_law(bins_by_level(std::move(pairs), least * least));
  // A poor fit of tall peaks looks like noise that grows with them, and more of that than any detector has would hide
  // them.
  const Field of_floor = floor.unaryExpr(law);
  const Field variance = level.unaryExpr(law).min(of_floor + most_gain * of_floor.sqrt() * fit.abs() +
                                                  (most_relative_noise * fit).square());

  const Field ratio = Blur(mesh, usable, std::pow(local_noise_samples, 1.0 / mesh.rank()))(
      (squares / variance).min(clipped_square) / clipped_mean);
  const double chance = 1 + local_noise_deviations * std::sqrt(2 / (difference_efficiency * local_noise_samples));
  const Field factor = (ratio > chance || (ratio > 0 && ratio * chance < 1)).select(ratio.max(least_local_variance), 1);
  return (variance * factor).max(least * least);
}

double least_noise(const Field& values, const Field& seen) {
  const std::vector<double> measured = where_positive(values, seen);
  double step = infinity;
  Index repeats = 0;
  for (std::size_t k = 1; k < measured.size(); ++k) {
    const double difference = std::abs(measured[k] - measured[k - 1]);
    difference > 0 ? void(step = std::min(step, difference)) : void(++repeats);
  }
  if (step == infinity) return 1;
  const auto [low, high] = std::minmax_element(measured.begin(), measured.end());
  const double range = *high - *low;
  const double spread = quantile(measured, 0.75) - quantile(measured, 0.25);
  return std::max({least_relative_noise * range, least_share_of_spread * spread,
                   repeats > 0 ? std::min(step / 2, range / fewest_levels) : 0});
}

double saturation_level(const Field& values, const Field& seen) {
  const double top = (seen > 0).select(values, -infinity).maxCoeff();
  const double noise = typical_noise(values, seen);
  const double height = top - median(where_positive(values, seen));
  if (has_run((values == top).select(seen, 0)) && height > least_saturation * noise) return top;
  // A dark frame or a flat field leaves noise on a saturated top. Four times as far down, a rounded top is twice as
  // wide, that of a close pair a third wider, and a flat one hardly wider.
  constexpr double noise_band = 5;
  constexpr double fewest_on_top = 5;
  constexpr ByRank flat_ratio{0, 0.86, 0.56};
  const double shoulder = top - 4 * noise_band * noise;
  const Field on_top = (values >= top - noise_band * noise).select(seen, 0);
  const double least = flat_ratio[values.rows() > 1 ? 2 : 1] * (values >= shoulder).select(seen, 0).sum();
  return top - shoulder < height / 2 && has_run(on_top) && on_top.sum() >= std::max(least, fewest_on_top) ? shoulder
                                                                                                          : infinity;
}

Field padding(const Field& values, const Field& seen) {
  const double low = (seen > 0).select(values, infinity).minCoeff();
  const Field at_low = (values == low).select(seen, 0);
  const Field rest = seen - at_low;
  const bool is_padding =
      has_run(at_low) && at_low.sum() < most_padding * seen.sum() && rest.sum() >= fewest_samples &&
      (rest > 0).select(values, infinity).minCoeff() - low > padding_deviations * typical_noise(values, rest);
  return at_low * (is_padding ? 1 : 0);
}

double skewness(const Field& values, const Field& seen, const Field& floor, const Field& variance) {
  const double low = (seen > 0).select(values, infinity).minCoeff();
  if ((values == low).select(seen, 0).sum() < piled_share * seen.sum()) return 0;
  const double noise = std::sqrt(typical_positive(seen * variance));
  return noise / std::max(typical_positive(seen * (floor - low)), noise / most_skewness);
}

Response::Response(const Bells& bells, const Field& residual, const Field& weights)
    : precision(Separable{{bells.along[0].squared(), bells.along[1].squared()}}(weights)),
      scores((precision > 0).select(bells(weights * residual) / precision.sqrt(), 0)) {}

double Response::excess() const {
  std::vector<double> sizes = where_positive(scores.abs(), precision);
  const double independent =
      std::max(static_cast<double>(sizes.size()) * std::pow(filter_stride, scores.rows() > 1 ? 2 : 1), 2.0);
  const double scatter =
      std::min({median(std::move(sizes)) / normal_median, -scores.minCoeff() / std::sqrt(2 * std::log(independent)),
                -quantile(where_positive(scores, precision), low_share) / low_deviations});
  return scatter > 1 + excess_deviations / std::sqrt(independent) ? scatter : 1;
}

}  // namespace unmix::peak_finding
