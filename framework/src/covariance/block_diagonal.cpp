#include "covariance/block_diagonal.hpp"

#include <utility>

namespace unmix::internal {

void BlockDiagonal::add(Index j, const double* x, double along, double across) {
  const Index size = groups_.size(j);
  if (starts_.empty()) {
    starts_.assign(groups_.count(), -1);
    least_ = greatest_ = Vector::Zero(groups_.count());
  }
  if (size == 1) across = along;
  least_[j] += std::min(along, across);
  greatest_[j] += std::max(along, across);
  if (groups_.are_scalar()) return;
  if (starts_[j] < 0) {
    starts_[j] = std::ssize(entries_);
    entries_.resize(entries_.size() + size * size);
  }
  const double norm = Eigen::Map<const Vector>(x, size).norm();
  const auto direction = [&](Index i) { return norm > 0 ? x[i] / norm : i == 0 ? 1 : 0; };
  for (Index k = 0; k < size; ++k) {
    for (Index i = 0; i < size; ++i) {
      const double share = direction(i) * direction(k);
      entries_[starts_[j] + k * size + i] += along * share + across * ((i == k ? 1 : 0) - share);
    }
  }
}

Indices BlockDiagonal::above_least() const { return nonzeros((greatest_.array() > least_of_blocks()).cast<double>()); }

void BlockDiagonal::apply(const View& x, Vector& out) const {
  out = uniform * x;
  if (groups_.are_scalar() && !starts_.empty()) out += least_.cwiseProduct(x);
  for (Index j = 0; !groups_.are_scalar() && j < least_.size(); ++j) {
    if (has_block(j)) groups_.of(out, j) += block(j).lazyProduct(groups_.of(x, j));
  }
  for (const Vector& a : rank_ones) out += a.dot(x) * a;
}

void BlockDiagonal::add_to(Matrix& dense) const {
  dense.diagonal().array() += uniform;
  for (Index j = 0; j < least_.size(); ++j) {
    if (has_block(j)) dense.block(groups_.first(j), groups_.first(j), groups_.size(j), groups_.size(j)) += block(j);
  }
}

/// Cholesky's factor, with the largest pivot first, so that a singular block does no harm.
void BlockDiagonal::scale_by_root(std::span<const Index> groups, double taken_off, Matrix& columns) const {
  if (starts_.empty()) {
    columns *= std::sqrt(std::max(uniform - taken_off, 0.0));
    return;
  }
  Matrix rest;
  Matrix root;
  Matrix given;
  Index first = 0;
  for (const Index j : groups) {
    const Index size = groups_.size(j);
    root.resize(size, size);
    if (has_block(j)) {
      rest = block(j);
    } else {
      rest.setZero(size, size);
    }
    rest.diagonal().array() += uniform - taken_off;
    for (Index i = 0, lead = 0; i < size; ++i) {
      const double pivot = rest.diagonal().maxCoeff(&lead);
      root.col(i) = rest.col(lead) * (pivot > 0 ? 1 / std::sqrt(pivot) : 0);
      rest -= root.col(i).lazyProduct(root.col(i).transpose());
      rest.row(lead).setZero();
      rest.col(lead).setZero();
    }
    auto own = columns.middleCols(std::exchange(first, first + size), size);
    if (size == 1) {
      own *= root(0, 0);
    } else {
      own = (given = own).lazyProduct(root);
    }
  }
}

}  // namespace unmix::internal
