#include "population.hpp"

#include <Eigen/LU>

namespace unmix::peak_finding {
namespace {

constexpr std::array shape_parameters{log_width, uneven, tail, flank, shear};
/// Of Student's t. A tenfold width then costs about as much as two more atoms.
constexpr double shape_degrees = 2;
/// Shapes are taken to scatter so much until seen otherwise. The short wing differs little from the core.
constexpr double first_spread = 0.15;
constexpr double first_flank_spread = 0.4;

/// Of the Gaussian that has the slope of Student's t at this offset, over that of one with the same scale.
double student_weight(double offset, double variance) {
  return (shape_degrees + 1) / (shape_degrees + square(offset) / variance);
}

struct Measurement {
  double value;  ///< less the growth along a spectrum
  double variance;
  double place;
  double say;  ///< in the median. It is the root of the area, so that a few bands outweigh more cosmic rays
};

double weighted_median(std::vector<Measurement> measured) {
  std::ranges::sort(measured, {}, &Measurement::value);
  double left = 0;
  for (const Measurement& each : measured) left += each.say / 2;
  return std::ranges::find_if(measured, [&](const Measurement& each) { return (left -= each.say) <= 0; })->value;
}

}  // namespace

Population::Population(const Mesh& mesh, double width, bool is_width_fixed)
    : rank_(mesh.rank()),
      middle_((mesh.low()[1] + mesh.high()[1]) / 2),
      extent_(mesh.extent()),
      is_width_fixed_(is_width_fixed),
      mean_(std::log(width) * Parameters::Unit(log_width)),
      spread_(Parameters::Constant(first_spread)) {}

Atom Population::typical(const Place& place) const {
  Atom atom{mean_};
  atom.at[log_width] += growth_ * along(place);
  atom.move_to(place);
  return atom;
}

Parameters Population::offset(const Atom& atom) const {
  Parameters offset = atom.at - typical(atom.centre()).at;
  offset[height] = 0;
  return offset;
}

double Population::cost(const Atom& atom) const {
  return (shape_degrees + 1) * std::log((1 + (offset(atom).array() / spread_.array()).square() / shape_degrees).prod());
}

Parameters Population::precision(const Atom& atom) const {
  const Parameters away = offset(atom);
  Parameters precision = Parameters::Zero();
  for (const Parameter k : shape_parameters)
    precision[k] = student_weight(away[k], square(spread_[k])) / square(spread_[k]);
  return precision;
}

bool Population::is_typical(const Atom& atom, const Block& covariance) const {
  constexpr double deviations = 4;       // which chance hardly passes
  constexpr double alike_spread = 0.25;  // of log widths; with more, two peaks look like one wide one
  const auto variances = (spread_.array().square() + covariance.diagonal().array()).eval();
  return (offset(atom).array().square() < square(deviations) * variances).all() && spread_[log_width] < alike_spread;
}

void Population::learn(const Atoms& atoms, const std::vector<Block>& covariances) {
  constexpr double spike_width = 1.3;   // in samples; a narrower atom is a hot pixel, and says nothing of the peaks
  constexpr double useful_error = 0.5;  // nor does a shape that is measured worse
  constexpr int passes = 20;            // they settle the estimates to under a percent
  const Population before = *this;
  for (const Parameter k : shape_parameters) {
    const bool may_grow = k == log_width && rank_ == 1;
    const bool is_free = k != log_width || !is_width_fixed_;
    const bool may_be_far = is_free && k != uneven && k != shear;
    // The prior is divided out, to leave what the data alone say.
    std::vector<Measurement> measured;
    for (std::size_t j = 0; j < atoms.size(); ++j) {
      const Atom& atom = atoms[j];
      const double variance = covariances[j](k, k);
      const double from_data = 1 - before.precision(atom)[k] * variance;
      if (atom.width() > spike_width && variance > 0 && variance < from_data * square(useful_error)) {
        measured.push_back({mean_[k] + before.offset(atom)[k] / from_data, variance / from_data,
                            may_grow ? along(atom.centre()) : 0, std::sqrt(atom.at[height] * atom.width())});
      }
    }
    Eigen::Vector2d line(may_be_far && !measured.empty() ? weighted_median(measured) : mean_[k], before.growth_);
    const double guessed_spread = k == flank ? first_flank_spread : first_spread;
    double spread = guessed_spread;
    for (int pass = 0; pass < passes; ++pass) {
      // Where measurements are few, the first guess holds the line, to within 1, and weighs as half a peak in the
      // spread.
      Eigen::Matrix2d normal = Eigen::Vector2d(may_be_far ? 1 : 1 / square(first_spread), 1).asDiagonal();
      Eigen::Vector2d right = normal * Eigen::Vector2d(k == log_width ? mean_[k] : 0, 0);
      double count = 0.5;
      double scatter = count * square(guessed_spread);
      for (const auto& [value, variance, place, say] : measured) {
        const Eigen::Vector2d row(is_free ? 1 : 0, place);
        const double away = value - line[0] - (line[1] - before.growth_) * place;
        const double total = variance + square(spread);
        const double weight = student_weight(away, total);
        normal += weight / total * row * row.transpose();
        right += weight / total * row * (away + row.dot(line));
        scatter += weight * square(away * square(spread) / total);
        count += square(spread) / total;
      }
      line = normal.inverse() * right;
      spread = std::sqrt(scatter / count);
    }
    mean_[k] = k == tail || k == flank ? std::clamp(line[0], 0.0, 1.0) : line[0];
    spread_[k] = spread;
    if (may_grow) growth_ = line[1];
  }
}

}  // namespace unmix::peak_finding
