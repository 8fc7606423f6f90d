#include "typical_width.hpp"

#include "noise.hpp"

namespace unmix::peak_finding {
namespace {

/// The narrowest Mexican hat, and the guess where nothing stands out, in samples.
constexpr double least_hat = 1.5;
constexpr double default_width = 5;
/// What is wider than this share of the data is floor. But a few dozen samples may be a crop around one peak.
constexpr double fewest_widths = 6;
constexpr double fewest_widths_in_crop = 3;
constexpr double widest_in_crop = 40;
/// A hat must have most of its samples, and a response of about five of its standard errors.
constexpr double hat_cover = 0.7;
constexpr double hat_threshold = 2.5;
/// The width to this power puts the greatest response to a Gaussian peak near the hat that is as wide as it.
constexpr ByRank hat_exponent{0, -0.2, 0.4};
/// Maxima must outweigh minima by this much, which noise and waves do not. Another scale needs this share of the best.
constexpr double peak_ratio = 1.3;
constexpr double narrow_preference = 0.1;
/// Dips must outweigh peaks by this ratio, and by one dip of so many times the noise.
constexpr double dip_ratio = 1.5;
constexpr double notable_dip = 5;

/// Sums of the squared heights of the maxima and the minima that stand out from the noise under a Mexican hat.
struct Prominence {
  Prominence(const Mesh& mesh, const Field& values, const Field& seen, double noise, double hat_width,
             const Limits& limits)
      : width(hat_width), unit(std::pow(width, hat_exponent[mesh.rank()])) {
    limits.poll();
    const Bells narrow(mesh, width);
    const Bells wide(mesh, 2 * width, filter_stride / 2);
    limits.poll();
    const Field count = narrow(seen);
    const Field cover = wide(seen);
    const Field hat = (count > 0).select(narrow(values) / count - wide(values) / cover, 0);
    const Field inverted = -hat;
    // At an edge or a gap the hat is lopsided, and answers to a slope.
    const double enough = hat_cover * typical_positive(cover);
    for_each_sample(narrow.centres.whole(), [&](Index i, Index j) {
      if (cover(i, j) < enough || square(hat(i, j)) * count(i, j) <= square(hat_threshold * noise) ||
          !is_local_maximum(hat(i, j) > 0 ? hat : inverted, i, j))
        return;
      (hat(i, j) > 0 ? peaks : dips) += unit * square(hat(i, j));
      if (hat(i, j) > tallest) tallest = hat(i, j), where = narrow.centres.place(i, j);
    });
  }

  double net() const { return peaks - dips; }
  /// A floor's waves have as much of dips as of peaks, and so has noise that is correlated.
  bool is_lopsided() const { return peaks > peak_ratio * dips; }

  double width;
  double unit;
  double peaks = 0;
  double dips = 0;
  double tallest = 0;
  Place where = Place::Zero();
};

}  // namespace

Widths typical_widths(const Mesh& mesh, const Field& values, const Field& seen, const Limits& limits) {
  const double noise = typical_noise(values, seen);
  const double side = mesh.rank() == 1 ? mesh.extent() : (mesh.high() - mesh.low()).minCoeff();
  const double widest = std::max(side / fewest_widths, std::min(side / fewest_widths_in_crop, widest_in_crop));
  std::vector<Prominence> scales;
  for (double width = least_hat; width < widest; width *= std::sqrt(2.0))
    scales.emplace_back(mesh, values, seen, noise, width, limits);
  // Maxima must stand out more at a scale than at those beside it. What still grows at the widest hat is floor.
  std::vector<Prominence> found;
  for (std::size_t k = 0; k + 1 < scales.size(); ++k) {
    if (scales[k].is_lopsided() && scales[k].peaks >= std::max(scales[k + 1].peaks, k > 0 ? scales[k - 1].peaks : 0))
      found.push_back(scales[k]);
  }
  if (found.empty()) return {std::min(default_width, std::max(widest, least_hat))};
  // The pursuit recovers better from too narrow a guess than from too wide a one. Hot pixels have the finest scale.
  const double most = std::ranges::max(found, {}, &Prominence::net).net();
  std::erase_if(found, [&](const Prominence& each) {
    return each.net() < (each.width > least_hat ? narrow_preference : 1) * most;
  });
  Widths widths{found.front().width};
  for (std::size_t k = 1; mesh.rank() == 1 && k + 1 < scales.size(); ++k) {
    if (scales[k].is_lopsided() &&
        scales[k].net() >= std::max({scales[k - 1].net(), scales[k + 1].net(), narrow_preference * most}))
      widths.broadest = 2 * scales[k].width;  // a hat answers most to a band that is wider
  }
  return widths;
}

std::optional<Place> hump_in(const Mesh& mesh, const Field& floor, double least, const Limits& limits) {
  constexpr double share = 0.1;     // of the data; a narrower hump answers to this hat too
  constexpr double response = 0.2;  // of a hat, to a peak of its width and of height 1
  const Prominence humps(mesh, floor, Field::Ones(floor.rows(), floor.cols()), 0, share * mesh.extent(), limits);
  return humps.is_lopsided() && humps.tallest > response * least ? std::optional(humps.where) : std::nullopt;
}

bool has_more_dips(const Mesh& mesh, const Field& values, const Field& seen, double width, const Limits& limits) {
  const double noise = typical_noise(values, seen);
  const Prominence prominence(mesh, values, seen, noise, width, limits);
  return prominence.dips > dip_ratio * prominence.peaks + prominence.unit * square(notable_dip * noise);
}

}  // namespace unmix::peak_finding
