/// Eigenvalues and ranks of explicit matrices. Eigen's decompositions are slow to compile, so all of them are here.
#pragma once

#include "core/vector.hpp"

namespace unmix::internal {

struct Extremes {
  double least = 0;
  double greatest = 0;
};

/// Of a symmetric matrix.
Extremes extreme_eigenvalues(const Matrix& symmetric);

/// Eigenvalues rise, and column k of `vectors` goes with value k.
struct Eigensystem {
  Vector values;
  Matrix vectors;
};
Eigensystem eigensystem(const Matrix& symmetric);

struct Independence {
  Extremes singular_values;
  Indices dependent;  ///< few columns, of which a combination is under the floor; empty if there are none
};

/// Are the columns independent, where a singular value of `floor` or less counts as zero?
Independence independence(const Matrix& columns, double floor);

}  // namespace unmix::internal
