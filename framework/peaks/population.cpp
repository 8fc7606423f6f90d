#include "population.hpp"

#include <Eigen/LU>

namespace unmix::peak_finding {
namespace {

/// Of the Gaussian that has the slope of Student's t at this offset, over that of one with the same scale.
double student_weight(double offset, double variance) {
  return (tuning::shape_degrees + 1) / (tuning::shape_degrees + square(offset) / variance);
}

}  // namespace

Population::Population(const Mesh& mesh, double width, bool is_width_fixed)
    : parameters_(parameters_in(mesh)),
      middle_((mesh.low()[1] + mesh.high()[1]) / 2),
      extent_(mesh.extent()),
      is_width_fixed_(is_width_fixed) {
  mean_[log_width] = std::log(width);
}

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
  const auto squares = (offset(atom).array() / spread_.array()).square().eval();
  return (tuning::shape_degrees + 1) * std::log((1 + squares / tuning::shape_degrees).prod());
}

Parameters Population::precision(const Atom& atom) const {
  const Parameters away = offset(atom);
  Parameters precision = Parameters::Zero();
  for (const Parameter k : shape_parameters)
    precision[k] = student_weight(away[k], square(spread_[k])) / square(spread_[k]);
  return precision;
}

bool Population::is_typical(const Atom& atom, const Covariance& covariance) const {
  const auto variances = (spread_.array().square() + covariance.diagonal().array()).eval();
  return (offset(atom).array().square() < square(tuning::typical_deviations) * variances).all() &&
         spread_[log_width] < tuning::alike_spread;
}

void Population::learn(const Atoms& atoms, const std::vector<Covariance>& covariances) {
  struct Measurement {
    double value;
    double variance;
    double place;
  };
  const Population before = *this;
  for (const Parameter k : shape_parameters) {
    if (k >= parameters_) continue;
    // The prior is divided out, to leave what the data alone say.
    std::vector<Measurement> measured;
    for (std::size_t j = 0; j < atoms.size(); ++j) {
      const double variance = covariances[j](k, k);
      const double from_data = 1 - before.precision(atoms[j])[k] * variance;
      if (!(atoms[j].width() > tuning::spike_width && variance > 0 && from_data > 0 &&
            variance / from_data < square(tuning::useful_shape_error)))
        continue;
      const double away = before.offset(atoms[j])[k];
      measured.push_back({atoms[j].at[k] - away + away / from_data, variance / from_data, along(atoms[j].centre())});
    }
    const bool is_free = k != log_width || !is_width_fixed_;
    const bool may_grow = k == log_width && parameters_ == down;
    Eigen::Vector2d line(mean_[k], may_grow ? growth_ : 0);
    double spread = tuning::first_spread;
    const bool is_level_free = is_free && k == log_width;
    if (is_level_free && !measured.empty()) {
      std::vector<double> levels;
      levels.reserve(measured.size());
      for (const Measurement& each : measured) levels.push_back(each.value - line[1] * each.place);
      line[0] = median(std::move(levels));
    }
    for (int pass = 0; pass < tuning::population_passes; ++pass) {
      // One more measurement, of the guess that was started from, holds the line where there are few.
      const Eigen::Vector2d guess(k == log_width ? mean_[k] : 0, 0);
      Eigen::Matrix2d normal = Eigen::Vector2d(1 / square(is_level_free ? tuning::likely_growth : tuning::first_spread),
                                               1 / square(tuning::likely_growth))
                                   .asDiagonal();
      Eigen::Vector2d right = normal * guess;
      double scatter = tuning::spread_weight * square(tuning::first_spread);
      double count = tuning::spread_weight;
      for (const auto& [value, variance, place] : measured) {
        const Eigen::Vector2d row(is_free ? 1 : 0, may_grow ? place : 0);
        const double away = value - line[0] - line[1] * row[1];
        const double total = variance + square(spread);
        const double weight = student_weight(away, total);
        normal += weight / total * row * row.transpose();
        right += weight / total * row * (is_free ? value : value - line[0]);
        scatter += weight * square(away * square(spread) / total);
        count += square(spread) / total;
      }
      line = normal.inverse() * right;
      spread = std::sqrt(scatter / count);
    }
    mean_[k] = line[0];
    spread_[k] = spread;
    if (may_grow) growth_ = line[1];
  }
}

}  // namespace unmix::peak_finding
