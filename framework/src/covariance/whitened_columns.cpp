#include "covariance/whitened_columns.hpp"

#include <unmix/sdk/wide.hpp>

namespace unmix::internal {

namespace tuning {
constexpr Index symmetric_panel = 96;   ///< columns of G that are worked out together; below them it is mirrored
constexpr Index least_held_batch = 24;  ///< columns; fewer would starve the kernels, and are cheap to move
}  // namespace tuning

Vector WhitenedColumns::whitened(Vector r) const {
  if (const Cholesky* root = K_->root()) return root->half_solve(context_, r), r;
  K_->solve(context_, r);
  return r;
}

Vector WhitenedColumns::overlaps(const Vector& x) const {
  Vector found(size());
  for (Index first = 0; const Matrix& batch : batches_)
    found.segment(std::exchange(first, first + batch.cols()), batch.cols()) = inner_product(context_, batch, x);
  return found;
}

Vector WhitenedColumns::image(const Vector& x) const {
  Vector sum = Vector::Zero(A_.rows());
  with_wide_vectors([&, out = sum.data(), rows = sum.size()] {
    for (const double* factor = x.data(); const Matrix& batch : batches_) {
      for (Index k = 0; k < batch.cols(); ++k) {
        const double* column = &batch(0, k);
        if (const double times = *factor++; times != 0) {
          for (Index i = 0; i < rows; ++i) out[i] += times * column[i];
        }
      }
    }
  });
  return sum;
}

Vector WhitenedColumns::solved_image(const Vector& x) const {
  Vector sum = image(x);
  if (const Cholesky* root = K_->root()) return root->half_solve(context_, sum, true), sum;
  K_->solve(context_, sum);
  return sum;
}

void WhitenedColumns::update(const RankTwo& change) {
  const Vector a = overlaps(change.a);
  const Vector b = change.scale / 2 * a - overlaps(change.b);
  for (Index k = 0; k < size(); ++k) gram_.col(k).head(size()) += b[k] * a + a[k] * b;
}

void WhitenedColumns::add(const Indices& places) {
  const Index before = size();
  const Index added = std::ssize(places);
  if (added == 0) return;
  Matrix held = A_.columns(context_, places);
  clear_noise(held);
  Matrix solved;
  if (const Cholesky* root = K_->root()) {
    root->half_solve(context_, held);
  } else if (!K_->is_identity()) {
    K_->solve(context_, solved = held);
  }
  const Matrix& met = solved.size() > 0 ? solved : held;
  if (before + added > gram_.cols()) {
    const Index room = std::min(A_.cols(), before + added + before / 2);
    Matrix larger(room, room);
    larger.topLeftCorner(before, before) = gram();
    gram_ = std::move(larger);
  }
  for (Index first = 0; const Matrix& batch : batches_)
    gram_.block(std::exchange(first, first + batch.cols()), before, batch.cols(), added) =
        inner_product(context_, batch, met);
  for (Index first = 0; first < added; first += tuning::symmetric_panel) {
    const Index count = std::min(tuning::symmetric_panel, added - first);
    const Index above = before + first;
    gram_.block(before, above, first + count, count) =
        inner_product(context_, held.leftCols(first + count), met.middleCols(first, count));
    gram_.block(above, 0, count, above) = gram_.block(0, above, above, count).transpose();
  }
  if (!batches_.empty() && std::max(batches_.back().cols(), added) < tuning::least_held_batch) {
    batches_.back().conservativeResize(Eigen::NoChange, batches_.back().cols() + added);
    batches_.back().rightCols(added) = held;
  } else {
    batches_.push_back(std::move(held));
  }
  for (const Index place : places) slots_[place] = size(), places_.push_back(place);
}

/// A column that should be zero, such as a wavelet that no sampled bin sees, comes out as rounding. Fitting that would
/// take a coefficient near 1e16.
void WhitenedColumns::clear_noise(Matrix& columns) {
  const Vector norms = columns.colwise().norm();
  longest_ = std::max(longest_, norms.maxCoeff());
  for (Index k = 0; k < norms.size(); ++k) {
    if (norms[k] <= column_rounding * longest_) columns.col(k).setZero();
  }
}

}  // namespace unmix::internal
