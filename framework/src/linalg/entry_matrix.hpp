/// A symmetric matrix with a block for each entry (1×1, or 2×2 if entries are complex), plus a few terms a·aᵀ.
#pragma once

#include "core/vector.hpp"

namespace unmix::internal {

struct EntryMatrix {
  /// uniform·I on `entries` entries.
  EntryMatrix(Index entries, Index entry_width, double uniform = 0)
      : width(entry_width),
        diagonal(Vector::Constant(entries * width, uniform)),
        cross(Vector::Zero(width == 2 ? entries : 0)) {}

  Index entries() const { return diagonal.size() / width; }

  /// Adds `along` in the direction of x and `across` at right angles to it. Real entries have no `across`.
  void add(Index j, const double* x, double along, double across) {
    if (width == 1) {
      diagonal[j] += along;
      return;
    }
    const double size = magnitude(x, 2);
    const double cosine = size > 0 ? x[0] / size : 1;
    const double sine = size > 0 ? x[1] / size : 0;
    diagonal[2 * j] += along * cosine * cosine + across * sine * sine;
    diagonal[2 * j + 1] += along * sine * sine + across * cosine * cosine;
    cross[j] += (along - across) * cosine * sine;
  }

  /// The lesser eigenvalue of block j for sign −1, the greater for +1.
  double eigenvalue(Index j, double sign) const {
    if (width == 1) return diagonal[j];
    const double half_difference = (diagonal[2 * j] - diagonal[2 * j + 1]) / 2;
    return diagonal[2 * j + 1] + half_difference + sign * std::hypot(half_difference, cross[j]);
  }

  void apply(const Vector& x, Vector& out) const {
    out = diagonal.cwiseProduct(x);
    for (Index j = 0; j < cross.size(); ++j) {
      out[2 * j] += cross[j] * x[2 * j + 1];
      out[2 * j + 1] += cross[j] * x[2 * j];
    }
    for (const Vector& a : rank_ones) out += a.dot(x) * a;
  }

  /// Adds the blocks, without the terms a·aᵀ, to a dense matrix.
  void add_blocks_to(Matrix& dense) const {
    dense.diagonal() += diagonal;
    for (Index j = 0; j < cross.size(); ++j) {
      dense(2 * j, 2 * j + 1) += cross[j];
      dense(2 * j + 1, 2 * j) += cross[j];
    }
  }

  Index width;
  Vector diagonal;
  Vector cross;
  std::vector<Vector> rank_ones;
};

}  // namespace unmix::internal
