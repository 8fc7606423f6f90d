#include "linalg/dense.hpp"

#include "core/parallel.hpp"
#include "linalg/kernels.hpp"

namespace unmix::internal {
namespace {

const Kernels& kernels() {
#ifdef UNMIX_WIDE_KERNELS
  if (__builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl")) return kernels_v4;
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) return kernels_v3;
#endif
  return kernels_baseline;
}

template <class Expression>
Panel panel(const Expression& block) {
  return {const_cast<double*>(block.data()), block.rows(), block.cols(), block.outerStride()};
}

/// Calls body(first, count) on a few ranges of columns, each of which costs `work` multiply-adds.
template <class Body>
void for_column_ranges(Index columns, Index work, const Body& body) {
  if (columns == 0 || work == 0) return;
  const Index parts = std::clamp<Index>(std::min(columns * work / 500000, columns / 16), 1, 8);
  parallel_for(parts, [&](Index k) { body(columns * k / parts, columns * (k + 1) / parts - columns * k / parts); });
}

/// Calls body(first, count) on bands of columns of a lower triangle, the tallest first.
template <class Body>
void for_bands(Index size, Index depth, const Body& body) {
  if (size == 0 || depth == 0) return;
  const Index band = size * size * depth < 2000000 ? size : std::max<Index>(32, (size / 12 + 7) / 8 * 8);
  parallel_for((size + band - 1) / band, [&](Index k) { body(k * band, std::min(band, size - k * band)); });
}

}  // namespace

void add_product(const ConstBlock& a, const ConstBlock& b, double scale, Block c) {
  for_column_ranges(b.cols(), a.size(), [&](Index first, Index count) {
    kernels().add_product(panel(a), panel(b.middleCols(first, count)), scale, panel(c.middleCols(first, count)));
  });
}

Matrix inner_product(const ConstBlock& a, const ConstBlock& b) {
  Matrix c = Matrix::Zero(a.cols(), b.cols());
  for_column_ranges(b.cols(), a.size(), [&](Index first, Index count) {
    kernels().add_inner_product(panel(a), panel(b.middleCols(first, count)), 1, panel(c.middleCols(first, count)));
  });
  return c;
}

void add_outer_gram(const ConstBlock& a, Block c) {
  for_bands(a.rows(), a.cols(), [&](Index first, Index count) {
    kernels().add_outer_product(panel(a.bottomRows(a.rows() - first)), panel(a.middleRows(first, count)), 1,
                                panel(c.block(first, first, a.rows() - first, count)));
  });
}

Matrix gram(const ConstBlock& a) {
  Matrix c = Matrix::Zero(a.cols(), a.cols());
  for_bands(a.cols(), a.rows(), [&](Index first, Index count) {
    kernels().add_inner_product(panel(a.rightCols(a.cols() - first)), panel(a.middleCols(first, count)), 1,
                                panel(c.block(first, first, a.cols() - first, count)));
  });
  c.triangularView<Eigen::StrictlyUpper>() = c.transpose();
  return c;
}

bool Cholesky::factor(Matrix matrix) {
  lower_ = std::move(matrix);
  return lower_.size() == 0 || (kernels().cholesky(panel(lower_)) && lower_.diagonal().allFinite());
}

void Cholesky::solve(Block b) const {
  for_column_ranges(b.cols(), lower_.size(), [&](Index first, Index count) {
    kernels().triangular_solve(panel(lower_), false, panel(b.middleCols(first, count)));
    kernels().triangular_solve(panel(lower_), true, panel(b.middleCols(first, count)));
  });
}

}  // namespace unmix::internal
