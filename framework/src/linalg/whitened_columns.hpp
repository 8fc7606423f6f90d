/// A growing set C of T's columns, with G = CᵀK⁻¹C.
#pragma once

#include "linalg/metric.hpp"

namespace unmix::internal {

class WhitenedColumns {
 public:
  /// The metric must be direct.
  WhitenedColumns(const Forward& T, const Metric& metric) : T_(T), metric_(metric), columns_(T.rows(), 0) {}

  /// Of each column, the double of u that it belongs to.
  const Indices& places() const { return places_; }
  auto column(Index k) const { return columns_.col(k); }
  const Matrix& gram() const { return gram_; }

  /// Cᵀx.
  Vector overlaps(const Vector& x) const { return inner_product(columns_.leftCols(gram_.rows()), x); }

  /// Follows a change in K⁻¹.
  void update(const RankTwo& change) {
    const Vector a = overlaps(change.a);
    const Vector b = change.scale / 2 * a - overlaps(change.b);
    for (Index k = 0; k < a.size(); ++k) gram_.col(k) += b[k] * a + a[k] * b;
  }

  void add(const Indices& places) {
    const Index before = std::ssize(places_);
    const Index added = std::ssize(places);
    if (added == 0) return;
    Matrix solved = T_.columns(places);
    clear_noise(solved);
    if (before + added > columns_.cols()) {
      columns_.conservativeResize(Eigen::NoChange, std::min(T_.cols(), before + added + before / 2));
    }
    columns_.middleCols(before, added) = solved;
    metric_.solve_columns(solved);
    gram_.conservativeResize(before + added, before + added);
    gram_.rightCols(added) = inner_product(columns_.leftCols(before + added), solved);
    gram_.bottomLeftCorner(added, before) = gram_.topRightCorner(before, added).transpose();
    places_.insert(places_.end(), places.begin(), places.end());
  }

 private:
  /// A column that should be zero, such as a wavelet that no sampled bin sees, comes out as rounding. Fitting that
  /// would take a coefficient near 1e16.
  void clear_noise(Matrix& columns) {
    const Vector norms = columns.colwise().norm();
    longest_ = std::max(longest_, norms.maxCoeff());
    for (Index k = 0; k < norms.size(); ++k) {
      if (norms[k] <= 16 * rounding * longest_) columns.col(k).setZero();
    }
  }

  const Forward& T_;
  const Metric& metric_;
  Indices places_;
  Matrix columns_;  // with room to grow
  Matrix gram_;
  double longest_ = 0;
};

}  // namespace unmix::internal
