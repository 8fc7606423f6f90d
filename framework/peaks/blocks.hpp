/// Sparse symmetric matrices of dense blocks. One atom's parameters are a block, and so is a patch of the floor's
/// knots.
#pragma once

#include <unmix/sdk/wide.hpp>

#include <map>

#include "mesh.hpp"

namespace unmix::peak_finding {

constexpr Index block_size = 8;
using Block = Eigen::Matrix<double, block_size, block_size, Eigen::RowMajor>;
/// Each row holds the block on the diagonal, and those after it.
using BlockMatrix = std::vector<std::map<Index, Block>>;

inline Block& block_of(BlockMatrix& matrix, Index row, Index column) {
  return matrix[row].try_emplace(column, Block::Zero()).first->second;
}

/// sum += left·right, where `right` is in C order.
template <class Left, class Right>
void add_product(Block& sum, const Left& left, const Right& right) {
  using Four [[gnu::vector_size(32), gnu::aligned(8), gnu::may_alias]] = double;
  with_wide_vectors([&] {
    for (const Index half : {0, 4}) {
      Four rows[block_size] = {};  // NOLINT(modernize-avoid-c-arrays): a template would drop the attributes
      for (Index k = 0; k < right.rows(); ++k) {
        const Four next = *reinterpret_cast<const Four*>(right.data() + k * block_size + half);
        for (Index i = 0; i < block_size; ++i) rows[i] += left(i, k) * next;
      }
      for (Index i = 0; i < block_size; ++i) *reinterpret_cast<Four*>(&sum(i, half)) += rows[i];
    }
  });
}

/// UᵀDU, in the order of least degree.
class BlockFactor {
 public:
  /// Of the matrix with `added` on its diagonal.
  BlockFactor(const BlockMatrix& matrix, const Eigen::VectorXd& added);

  Eigen::VectorXd solve(const Eigen::VectorXd& right) const;
  /// Turns it into the blocks of the inverse where U has any (Takahashi, Fagan and Chen, 1973).
  void invert();
  /// Zero for a block that was not worked out.
  Block operator()(Index row, Index column) const;

 private:
  BlockMatrix rows_;  // D⁻¹ on the diagonal, and −U after it
  Eigen::VectorXi order_;
};

}  // namespace unmix::peak_finding
