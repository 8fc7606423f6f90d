/// A symmetric matrix W: a multiple of I, plus a block for each group, plus a few terms a·aᵀ.
#pragma once

#include "core/groups.hpp"

namespace unmix::internal {

class BlockDiagonal {
 public:
  explicit BlockDiagonal(Groups groups, double multiple = 0) : uniform(multiple), groups_(std::move(groups)) {}
  const Groups& groups() const { return groups_; }

  /// Adds to block j `along` in the direction of x, and `across` at right angles to it. Scalars have no `across`.
  void add(Index j, const double* x, double along, double across);

  /// Bounds on the eigenvalues, apart from the terms a·aᵀ. The lower is at least `uniform`.
  double least() const { return uniform + least_of_blocks(); }
  double greatest() const { return uniform + (starts_.empty() ? 0 : greatest_.maxCoeff()); }
  /// The groups on which W is more than least()·I.
  Indices above_least() const;

  void apply(const View& x, Vector& out) const;
  /// Adds all but the terms a·aᵀ to a dense matrix.
  void add_to(Matrix& dense) const;
  /// Multiplies the columns of some groups by a square root of their blocks of W − taken_off·I.
  void scale_by_root(std::span<const Index> groups, double taken_off, Matrix& columns) const;

  double uniform;
  std::vector<Vector> rank_ones;

 private:
  double least_of_blocks() const { return starts_.empty() ? 0 : std::max(least_.minCoeff(), 0.0); }
  bool has_block(Index j) const { return groups_.are_scalar() || starts_[j] >= 0; }
  Eigen::Map<const Matrix> block(Index j) const {
    return {groups_.are_scalar() ? &least_[j] : &entries_[starts_[j]], groups_.size(j), groups_.size(j)};
  }

  Groups groups_;
  std::vector<double> entries_;  // of the blocks that were added, unless they are scalars
  Indices starts_;               // of each among those, or −1; empty until one is added
  Vector least_;                 // bounds on the eigenvalues of each
  Vector greatest_;
};

}  // namespace unmix::internal
