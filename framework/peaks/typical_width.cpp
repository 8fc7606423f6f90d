#include "typical_width.hpp"

#include "noise.hpp"

namespace unmix::peak_finding {
namespace {

/// Sums of the squared heights of the maxima and the minima that stand out from the noise under a Mexican hat.
struct Prominence {
  Prominence(const Mesh& mesh, const Field& values, const Field& seen, double noise, double width,
             const Limits& limits) {
    limits.poll();
    const Bells narrow(mesh, width);
    const Bells wide(mesh, 2 * width, tuning::filter_stride / 2);
    limits.poll();
    const Field count = narrow(seen);
    const Field cover = wide(seen);
    const Field hat = (count > 0).select(narrow(values) / count - wide(values) / cover, 0);
    const Field inverted = -hat;
    // At an edge or a gap the hat is lopsided, and answers to a slope.
    const double enough = tuning::hat_cover * typical_positive(cover);
    for_each_sample(narrow.centres.whole(), [&](Index i, Index j) {
      if (cover(i, j) >= enough && square(hat(i, j)) * count(i, j) > square(tuning::hat_threshold * noise) &&
          is_local_maximum(hat(i, j) > 0 ? hat : inverted, i, j))
        (hat(i, j) > 0 ? peaks : dips) += square(hat(i, j));
    });
  }

  double peaks = 0;
  double dips = 0;
};

}  // namespace

double typical_width(const Mesh& mesh, const Field& values, const Field& seen, const Limits& limits) {
  const double noise = typical_noise(values, seen);
  const double side = mesh.rank() == 1 ? mesh.extent() : (mesh.high() - mesh.low()).minCoeff();
  const double widest =
      std::max(side / tuning::fewest_widths, std::min(side / tuning::fewest_widths_in_crop, tuning::widest_in_crop));
  std::vector<std::pair<double, double>> found;
  std::vector<bool> is_lopsided;
  for (double width = tuning::least_hat; width < widest; width *= std::sqrt(2.0)) {
    // A floor's waves have as much of dips as of peaks, and so has noise that is correlated.
    const Prominence prominence(mesh, values, seen, noise, width, limits);
    is_lopsided.push_back(prominence.peaks > tuning::peak_ratio * prominence.dips);
    found.emplace_back((prominence.peaks - prominence.dips) * std::pow(width, tuning::hat_exponent[mesh.rank()]),
                       width);
  }
  // What still grows at the widest hat is floor.
  if (widest > tuning::widest_in_crop) {
    const auto falls = [](const auto& wide, const auto& narrow) { return wide.first < narrow.first; };
    found.erase(std::adjacent_find(found.rbegin(), found.rend(), falls).base(), found.end());
  }
  const auto greatest = std::max_element(found.begin(), found.end());
  if (found.empty() || !is_lopsided[greatest - found.begin()])
    return std::min(tuning::default_width, std::max(widest, tuning::least_hat));
  // The pursuit recovers better from too narrow a guess than from too wide a one. The finest scale is that of hot
  // pixels.
  for (std::size_t k = 1; k < static_cast<std::size_t>(greatest - found.begin()); ++k) {
    if (is_lopsided[k] && found[k].first > std::max({found[k - 1].first, found[k + 1].first,
                                                     tuning::narrow_preference * greatest->first}))
      return found[k].second;
  }
  return greatest->second;
}

bool has_more_dips(const Mesh& mesh, const Field& values, const Field& seen, double width, const Limits& limits) {
  const double noise = typical_noise(values, seen);
  const Prominence prominence(mesh, values, seen, noise, width, limits);
  return prominence.dips > tuning::dip_ratio * prominence.peaks + square(tuning::notable_dip * noise);
}

}  // namespace unmix::peak_finding
