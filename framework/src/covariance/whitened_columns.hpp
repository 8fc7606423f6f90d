/// A growing set C of A's columns, with G = CᵀK⁻¹C.
#pragma once

#include "covariance/bfgs_covariance.hpp"

namespace unmix::internal {

namespace tuning {
constexpr Index symmetric_panel = 96;  ///< columns of G that are worked out together; below them it is mirrored
}  // namespace tuning

class WhitenedColumns {
 public:
  /// K must be direct.
  WhitenedColumns(const Context& context, const LinearMap& A, SharedCovariance K)
      : context_(context), A_(A), K_(std::move(K)), columns_(A.rows(), 0) {}

  /// Of each column, the double of u that it belongs to.
  const Indices& places() const { return places_; }
  auto column(Index k) const { return columns_.col(k); }
  const Matrix& gram() const { return gram_; }

  /// Cᵀx.
  Vector overlaps(const Vector& x) const { return inner_product(context_, columns_.leftCols(gram_.rows()), x); }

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
    Matrix solved = A_.columns(context_, places);
    clear_noise(solved);
    if (before + added > columns_.cols()) {
      columns_.conservativeResize(Eigen::NoChange, std::min(A_.cols(), before + added + before / 2));
    }
    columns_.middleCols(before, added) = solved;
    K_->solve(context_, solved);
    gram_.conservativeResize(before + added, before + added);
    for (Index first = 0; first < added; first += tuning::symmetric_panel) {
      const Index count = std::min(tuning::symmetric_panel, added - first);
      const Index above = before + first;
      gram_.block(0, above, above + count, count) =
          inner_product(context_, columns_.leftCols(above + count), solved.middleCols(first, count));
      gram_.block(above, 0, count, above) = gram_.block(0, above, above, count).transpose();
    }
    places_.insert(places_.end(), places.begin(), places.end());
  }

 private:
  /// A column that should be zero, such as a wavelet that no sampled bin sees, comes out as rounding. Fitting that
  /// would take a coefficient near 1e16.
  void clear_noise(Matrix& columns) {
    const Vector norms = columns.colwise().norm();
    longest_ = std::max(longest_, norms.maxCoeff());
    for (Index k = 0; k < norms.size(); ++k) {
      if (norms[k] <= column_rounding * longest_) columns.col(k).setZero();
    }
  }

  const Context& context_;
  const LinearMap& A_;
  SharedCovariance K_;
  Indices places_;
  Matrix columns_;  // with room to grow
  Matrix gram_;
  double longest_ = 0;
};

}  // namespace unmix::internal
