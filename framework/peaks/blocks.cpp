#include "blocks.hpp"

#include <Eigen/Cholesky>
#include <Eigen/OrderingMethods>

namespace unmix::peak_finding {
namespace {

/// Moves `at` forward to a column, whose block it makes if need be.
Block& seek(BlockMatrix::value_type& row, BlockMatrix::value_type::iterator& at, Index column) {
  while (at != row.end() && at->first < column) ++at;
  if (at == row.end() || at->first != column) at = row.emplace_hint(at, column, Block::Zero());
  return at->second;
}

}  // namespace

BlockFactor::BlockFactor(const BlockMatrix& matrix, const Eigen::VectorXd& added) : rows_(matrix.size()) {
  const Index count = std::ssize(matrix);
  Eigen::SparseMatrix<double> pattern(count, count);
  for (Index i = 0; i < count; ++i) {
    pattern.startVec(i);
    for (const auto& entry : matrix[i]) pattern.insertBack(entry.first, i) = 1;
  }
  pattern.finalize();
  Eigen::AMDOrdering<int>::PermutationType inverse;
  Eigen::AMDOrdering<int>()(pattern, inverse);
  order_ = inverse.inverse().eval().indices();
  for (Index i = 0; i < count; ++i) {
    for (const auto& [j, block] : matrix[i]) {
      const auto [row, column] = std::minmax(order_[i], order_[j]);
      rows_[row].emplace(column, row == order_[i] ? block : Block(block.transpose()));
    }
    rows_[order_[i]].begin()->second.diagonal() += added.segment<block_size>(i * block_size);
  }
  for (auto& row : rows_) {
    Block& pivot = row.begin()->second;
    pivot = pivot.ldlt().solve(Block::Identity()).eval();
    for (auto q = row.end(); --q != row.begin();) {
      const Block given = std::exchange(q->second, Block::Zero());
      add_product(q->second, -pivot, given);
      auto at = rows_[q->first].begin();
      for (auto p = q; p != row.end(); ++p)
        add_product(seek(rows_[q->first], at, p->first), given.transpose(), p->second);
    }
  }
}

Eigen::VectorXd BlockFactor::solve(const Eigen::VectorXd& right) const {
  Eigen::Matrix<double, block_size, Eigen::Dynamic> x(block_size, order_.size());
  x(Eigen::indexing::all, order_) = right.reshaped(block_size, order_.size());
  for (Index i = 0; i < x.cols(); ++i) {
    const Eigen::Vector<double, block_size> own = x.col(i);
    x.col(i).setZero();
    for (const auto& [j, block] : rows_[i]) x.col(j) += block.transpose().lazyProduct(own);
  }
  for (Index i = x.cols(); i-- > 0;) {
    for (auto p = rows_[i].begin(); ++p != rows_[i].end();) x.col(i) += p->second.lazyProduct(x.col(p->first));
  }
  return x(Eigen::indexing::all, order_).reshaped();
}

void BlockFactor::invert() {
  // Z(i, p) = −Σ U(i, q)·Z(q, p) over q > i, from the last row on.
  for (auto row = rows_.rbegin(); row != rows_.rend(); ++row) {
    const std::vector<std::pair<Index, Block>> factor(std::next(row->begin()), row->end());
    std::vector<Block*> inverse;
    for (auto p = row->begin(); ++p != row->end();) inverse.push_back(&p->second.setZero());
    for (std::size_t q = 0; q < factor.size(); ++q) {
      auto at = rows_[factor[q].first].begin();
      for (std::size_t p = q; p < factor.size(); ++p) {
        const Block& known = seek(rows_[factor[q].first], at, factor[p].first);
        add_product(*inverse[p], factor[q].second, known);
        if (p > q) add_product(*inverse[q], factor[p].second, Block(known.transpose()));
      }
      add_product(row->begin()->second, factor[q].second, Block(inverse[q]->transpose()));
    }
  }
}

Block BlockFactor::operator()(Index row, Index column) const {
  if (order_[row] > order_[column]) return (*this)(column, row).transpose();
  const auto found = rows_[order_[row]].find(order_[column]);
  return found != rows_[order_[row]].end() ? found->second : Block::Zero();
}

}  // namespace unmix::peak_finding
