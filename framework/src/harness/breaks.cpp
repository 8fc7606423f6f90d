#include "harness/breaks.hpp"

#include "harness/checklist.hpp"

namespace unmix::internal {
namespace {

/// A staircase has more, and its first few serve as well as all.
constexpr std::size_t most_breaks = 12;
/// A smaller relative bend might be an iteration's error once the interval has been halved a few times.
constexpr double least_bend = 1e-5;
/// Breaks that are relatively nearer than this count as one, since the band round one covers the other.
constexpr double least_gap = 0.01;

/// The second difference, or infinity if a wall lies between the ends.
double bend_of(const Vector& low, const Vector& middle, const Vector& high) {
  double sum = 0;
  for (Index i = 0; i < low.size(); ++i) {
    if (std::isfinite(low[i]) != std::isfinite(high[i])) return infinity;
    const double difference = (low[i] - middle[i]) + (high[i] - middle[i]);
    if (std::isfinite(difference)) sum += std::abs(difference);
  }
  return sum;
}

/// Keeps the most bent of three overlapping halves. Bend over width then halves each time on a smooth curve, stays
/// level at a kink and doubles at a jump.
std::optional<double> bisect_bend(const Curve& curve, double low, double high, double noise) {
  constexpr double smooth_fall = 16;  // at a kink it wavers by a factor of 2
  constexpr double located = 1e-6;    // a bend that lasts to this relative width is a break, and fades only by rounding
  constexpr double finest = 1e-13;
  std::array<Vector, 5> at{curve(low), {}, curve((low + high) / 2), {}, curve(high)};
  const double first = bend_of(at[0], at[2], at[4]);
  if (first < infinity && !(first > noise + least_bend * at[2].array().isFinite().select(at[2], 0).lpNorm<1>()))
    return std::nullopt;
  for (double peak = 0; high - low > finest * high;) {
    const double quarter = (high - low) / 4;
    at[1] = curve(low + quarter);
    at[3] = curve(high - quarter);
    const std::array bends{bend_of(at[0], at[1], at[2]), bend_of(at[1], at[2], at[3]), bend_of(at[2], at[3], at[4])};
    const Index best = std::ranges::max_element(bends) - bends.begin();
    if (!(bends.at(best) / quarter * smooth_fall >= peak) || bends.at(best) == 0) {
      if (high - low > located * high) return std::nullopt;
      break;
    }
    peak = std::max(peak, bends.at(best) / quarter);
    at = {at.at(best), {}, at.at(best + 1), {}, at.at(best + 2)};
    low += static_cast<double>(best) * quarter;
    high = low + 2 * quarter;
  }
  const double tidy = rounded(low, 9);
  return agree(tidy, low, 100 * finest) ? tidy : (low + high) / 2;
}

void search_for_breaks(const Curve& curve, double low, double high, double noise, std::vector<double>& found) {
  if (!(high > low * (1 + least_gap)) || found.size() >= most_breaks) return;
  const auto known = std::ranges::find_if(found, [&](double place) { return place >= low && place <= high; });
  const bool is_new = known == found.end();
  const std::optional<double> place = is_new ? bisect_bend(curve, low, high, noise) : *known;
  if (!place) return;
  if (is_new) found.push_back(*place);
  search_for_breaks(curve, low, *place * (1 - least_gap), noise, found);
  search_for_breaks(curve, *place * (1 + least_gap), high, noise, found);
}

}  // namespace

std::vector<double> find_breaks(const Curve& curve, double noise) {
  std::vector<double> found;
  // The intervals [s, 4s] overlap, so each break lies well inside one. They are taken outwards from 1.
  const auto search_from = [&](double low) {
    search_for_breaks(curve, std::max(low, least_served), std::min(4 * low, most_served), noise, found);
  };
  for (double size = 1; size < most_served; size *= 3) {
    search_from(0.87 * size);
    search_from(0.29 / size);
  }
  std::ranges::sort(found);
  return found;
}

std::vector<double> band_around(double centre, double nearest, Random& random) {
  std::vector<double> points;
  for (double distance = 0.1; distance > 2 * nearest; distance /= 10) {
    for (const double side : {-1, 1}) {
      const double point = centre * (1 + side * distance * log_between(0.1, 1, random.uniform()));
      if (point <= most_served) points.push_back(point);
    }
  }
  return points;
}

}  // namespace unmix::internal
