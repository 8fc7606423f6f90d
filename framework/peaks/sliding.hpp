/// Moves and reshapes the columns of A, with their heights and the floor, by Levenberg and Marquardt's method.
#pragma once

#include "floor.hpp"
#include "population.hpp"
#include "selected_inverse.hpp"

namespace unmix::peak_finding {

/// The weights are one over the variances. Where they are zero, the values are finite but mean nothing.
struct Readings {
  Mesh mesh;
  Field values;
  Field weights;
};

struct Estimate {
  Profile profile;
  Atoms atoms{};
  Eigen::VectorXd coefficients{};  ///< of the floor
};

/// The covariance of the atoms' parameters, with the floor free. It is taken for zero between distant ones.
class Uncertainty {
 public:
  Uncertainty() = default;
  Uncertainty(SelectedInverse inverse, Index first, int parameters)
      : inverse_(std::move(inverse)), first_(first), parameters_(parameters) {}

  Covariance between(Index a, Index b) const;

 private:
  SelectedInverse inverse_;
  Index first_ = 0;
  int parameters_ = 0;
};

/// Its cost is the weighted sum of squares, with the priors on shapes and on the floor.
class Sliding {
 public:
  /// With no spline there is no floor. No atom grows wider than `widest`.
  Sliding(const Readings& data, const Population& population, const Spline* spline, double widest)
      : data_(data), population_(population), spline_(spline), widest_(widest), parameters_(parameters_in(data.mesh)) {}

  double cost(const Estimate& estimate, Field& residual) const;
  /// Takes so many steps, or more while the cost falls steeply. Returns the cost. An atom that is not wanted ends
  /// with a height of zero.
  double descend(Estimate& estimate, int steps);
  /// As of the last step.
  Uncertainty uncertainty() const { return {SelectedInverse(factor_), first_of(0), parameters_}; }

  bool fits_tail = false;  ///< it needs a spline

 private:
  /// The unknowns are the floor's coefficients, each atom's parameters, and the tail.
  Index first_of(Index atom) const { return (spline_ != nullptr ? spline_->size() : 0) + atom * parameters_; }
  void linearise(const Estimate& estimate, const Field& residual);
  void add_floor_overlap(const Stamp& stamp, const Field& roots, Index first, Triplets& entries) const;
  void add_tail(const Profile& profile, const std::vector<Stamp>& stamps, const Field& roots, const Field& residual,
                Triplets& entries);
  Estimate moved(Estimate estimate, const Eigen::VectorXd& step) const;

  const Readings& data_;
  const Population& population_;
  const Spline* spline_;
  double widest_;
  int parameters_;
  Eigen::SparseMatrix<double> normal_;
  Eigen::VectorXd force_;
  SelectedInverse::Factor factor_;
};

}  // namespace unmix::peak_finding
