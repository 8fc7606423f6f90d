#include "noise.hpp"

namespace unmix::peak_finding {
namespace {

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
  for (double before = infinity; variance > 0 && variance < (1 - tuning::variance_tolerance) * before;)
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
    count = left < 2 * tuning::least_bin ? left : std::max(left / tuning::bin_divisor, tuning::least_bin);
    bins.push_back({table.row(0).segment(first, count).mean(),
                    std::max(robust_variance(table.row(1).segment(first, count)), least),
                    static_cast<double>(count) * tuning::difference_efficiency});
  }
  return bins;
}

/// scale·(1 + (level − base)·slope)^power: power 1 is the noise of counting, and power 2 is in proportion to the
/// signal.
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
  double least = best.fit(bins) - tuning::law_evidence;
  const double range = bins.back().level - bins.front().level;
  for (double rise = 1; range > 0 && rise < tuning::most_variance_rise; rise *= std::sqrt(2.0)) {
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
  if (usable.sum() < tuning::fewest_samples / 2.0) return {values.square(), seen};
  return {std::move(squares), std::move(usable)};
}

/// Whether three neighbours in a row are all 1.
bool has_run(const Field& marks) {
  const Index inner = marks.cols() - 2;
  return (marks.leftCols(inner) * marks.middleCols(1, inner) * marks.rightCols(inner)).sum() > 0;
}

}  // namespace

double typical_noise(const Field& values, const Field& seen) {
  const auto [squares, usable] = squared_differences(values, seen);
  return std::max(std::sqrt(median(where_positive(squares, usable))) / normal_median, least_noise(values, seen));
}

Field white_variance(const Mesh& mesh, const Field& residual, const Field& floor, const Field& fit, const Field& seen,
                     double least) {
  const Field level = floor + fit;
  const auto [squares, usable] = squared_differences(residual, seen);
  std::vector<std::pair<double, double>> pairs;
  const Index stride = 1 + static_cast<Index>(usable.sum()) / tuning::noise_samples;
  for (Index k = 0, count = 0; k < squares.size(); ++k) {
    if (usable(k) > 0 && count++ % stride == 0) pairs.emplace_back(level(k), squares(k));
  }
  const Law law = likeliest_law(bins_by_level(std::move(pairs), least * least));
  // A poor fit of tall peaks looks like noise that grows with them, and more of that than any detector has would hide
  // them.
  const Field of_floor = floor.unaryExpr(law);
  const Field variance = level.unaryExpr(law).min(of_floor + tuning::most_gain * of_floor.sqrt() * fit.abs() +
                                                  (tuning::most_relative_noise * fit).square());

  const Field ratio = Blur(mesh, usable, std::pow(tuning::local_noise_samples, 1.0 / mesh.rank()))(
      (squares / variance).min(clipped_square) / clipped_mean);
  const double chance =
      1 + tuning::local_noise_deviations * std::sqrt(2 / (tuning::difference_efficiency * tuning::local_noise_samples));
  const Field factor =
      (ratio > chance || (ratio > 0 && ratio * chance < 1)).select(ratio.max(tuning::least_local_variance), 1);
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
  return std::max({tuning::least_relative_noise * range, tuning::least_share_of_spread * spread,
                   repeats > 0 ? std::min(step / 2, range / tuning::fewest_levels) : 0});
}

double saturation_level(const Field& values, const Field& seen) {
  const double top = (seen > 0).select(values, -infinity).maxCoeff();
  return has_run((values == top).select(seen, 0)) &&
                 top - median(where_positive(values, seen)) > tuning::least_saturation * typical_noise(values, seen)
             ? top
             : infinity;
}

Field padding(const Field& values, const Field& seen) {
  const double low = (seen > 0).select(values, infinity).minCoeff();
  const Field at_low = (values == low).select(seen, 0);
  const Field rest = seen - at_low;
  const bool is_padding =
      has_run(at_low) && at_low.sum() < tuning::most_padding * seen.sum() && rest.sum() >= tuning::fewest_samples &&
      (rest > 0).select(values, infinity).minCoeff() - low > tuning::padding_deviations * typical_noise(values, rest);
  return at_low * (is_padding ? 1 : 0);
}

double skewness(const Field& values, const Field& seen, const Field& floor, const Field& variance) {
  const double low = (seen > 0).select(values, infinity).minCoeff();
  if ((values == low).select(seen, 0).sum() < tuning::piled_share * seen.sum()) return 0;
  const double noise = std::sqrt(typical_positive(seen * variance));
  return noise / std::max(typical_positive(seen * (floor - low)), noise / tuning::most_skewness);
}

Response::Response(const Bells& bells, const Field& residual, const Field& weights)
    : precision(Separable{{bells.along[0].squared(), bells.along[1].squared()}}(weights)),
      scores((precision > 0).select(bells(weights * residual) / precision.sqrt(), 0)) {}

double Response::excess() const {
  std::vector<double> sizes = where_positive(scores.abs(), precision);
  const double independent =
      std::max(static_cast<double>(sizes.size()) * std::pow(tuning::filter_stride, scores.rows() > 1 ? 2 : 1), 2.0);
  const double scatter =
      std::min({median(std::move(sizes)) / normal_median, -scores.minCoeff() / std::sqrt(2 * std::log(independent)),
                -quantile(where_positive(scores, precision), low_share) / low_deviations});
  return scatter > 1 + tuning::excess_deviations / std::sqrt(independent) ? scatter : 1;
}

Misfit::Misfit(const Blur& around, const Field& residual, const Field& fit, const Field& variance)
    : excess_(around(residual.square() - tuning::misfit_ratio * variance).max(0)),
      height_(around(fit).max(fit)),
      under_(((residual.min(0) / tuning::outlier_deviations).square() - variance).max(0)) {}

}  // namespace unmix::peak_finding
