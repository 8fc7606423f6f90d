/// Moves and reshapes the columns of A, with their heights and the floor, by Levenberg and Marquardt's method.
#pragma once

#include "floor.hpp"
#include "population.hpp"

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
struct Uncertainty {
  Block between(Index a, Index b) const { return inverse(first + a, first + b); }

  BlockFactor inverse;
  Index first;
};

/// Its cost is the weighted sum of squares, with the priors on shapes and on the floor.
class Sliding {
 public:
  /// With no spline there is no floor. No atom grows wider than `widest`.
  Sliding(const Readings& data, const Population& population, const Spline* spline, double widest)
      : data_(data), population_(population), spline_(spline), widest_(widest) {}

  /// Takes so many steps, or more while the cost falls steeply, and returns the cost. A height may end at zero.
  double descend(Estimate& estimate, int steps);
  /// As of the last step, with no parameter held.
  Uncertainty uncertainty(const Atoms& atoms) const;

 private:
  /// The floor's blocks come first, and then one for each atom.
  Index block_for(Index atom) const { return (spline_ != nullptr ? spline_->blocks() : 0) + atom; }
  void linearise(const Estimate& estimate, const Field& residual);
  void add_floor_overlap(const Stamp& stamp, const Field& roots, Index column);
  Eigen::VectorXd damped(const Atoms& atoms, double damping, bool holds_wings) const;
  double cost(const Estimate& estimate, Field& residual) const;
  Estimate moved(Estimate estimate, const Eigen::VectorXd& step) const;

  const Readings& data_;
  const Population& population_;
  const Spline* spline_;
  double widest_;
  BlockMatrix normal_;
  Eigen::VectorXd force_;
};

}  // namespace unmix::peak_finding
