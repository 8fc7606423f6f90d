#include "linear/block_diagonal.hpp"

namespace unmix::internal {

void BlockDiagonal::add(Index j, const double* x, double along, double across) {
  const Index size = groups_.size();
  if (blocks_.size() == 0) {
    blocks_.setZero(size, groups_.doubles());
    least_ = greatest_ = Vector::Zero(groups_.count());
  }
  if (groups_.are_scalar()) across = along;
  least_[j] += std::min(along, across);
  greatest_[j] += std::max(along, across);
  const double norm = groups_.norm(x);
  const auto direction = [&](Index i) { return norm > 0 ? x[i] / norm : i == 0 ? 1 : 0; };
  for (Index k = 0; k < size; ++k) {
    for (Index i = 0; i < size; ++i) {
      const double share = direction(i) * direction(k);
      blocks_(i, groups_.first(j) + k) += along * share + across * ((i == k ? 1 : 0) - share);
    }
  }
}

Indices BlockDiagonal::above_least() const { return nonzeros((greatest_.array() > least_of_blocks()).cast<double>()); }

void BlockDiagonal::apply(const View& x, Vector& out) const {
  out = uniform * x;
  if (groups_.are_scalar() && blocks_.size() > 0) out += blocks_.transpose().cwiseProduct(x);
  for (Index j = 0; !groups_.are_scalar() && j < least_.size(); ++j)
    groups_.of(out, j) += block(j).lazyProduct(groups_.of(x, j));
  for (const Vector& a : rank_ones) out += a.dot(x) * a;
}

void BlockDiagonal::add_to(Matrix& dense) const {
  dense.diagonal().array() += uniform;
  for (Index j = 0; j < least_.size(); ++j)
    dense.block(groups_.first(j), groups_.first(j), groups_.size(), groups_.size()) += block(j);
}

/// Cholesky's factor, with the largest pivot first, so that a singular block does no harm.
void BlockDiagonal::scale_by_root(std::span<const Index> groups, double taken_off, Matrix& columns) const {
  const Index size = groups_.size();
  if (blocks_.size() == 0) return void(columns *= std::sqrt(std::max(uniform - taken_off, 0.0)));
  Matrix rest;
  Matrix root(size, size);
  Matrix given;
  for (Index k = 0; k < std::ssize(groups); ++k) {
    rest = block(groups[k]);
    rest.diagonal().array() += uniform - taken_off;
    for (Index i = 0, lead = 0; i < size; ++i) {
      const double pivot = rest.diagonal().maxCoeff(&lead);
      root.col(i) = rest.col(lead) * (pivot > 0 ? 1 / std::sqrt(pivot) : 0);
      rest -= root.col(i).lazyProduct(root.col(i).transpose());
      rest.row(lead).setZero();
      rest.col(lead).setZero();
    }
    auto own = columns.middleCols(k * size, size);
    groups_.are_scalar() ? void(own *= root(0, 0)) : void(own = (given = own).lazyProduct(root));
  }
}

}  // namespace unmix::internal
