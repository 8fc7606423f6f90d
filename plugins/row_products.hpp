/// Products of matrices that are stored by rows. Eigen's own are held to the narrowest vectors in a plugin.
#pragma once

#include <unmix/plugin.hpp>

#include <Eigen/Core>

namespace rules {

using Rows = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
using RowsView = Eigen::Ref<const Rows>;

/// C += A·B, in tiles of so many rows. A may be a transpose. `is_lower_enough` spares the tiles above the diagonal.
template <int Height, class Left>
void add_tiles(const Left& A, const RowsView& B, Eigen::Ref<Rows> C, bool is_lower_enough) {
  using unmix::Index;
  constexpr Index lanes = 16;
  constexpr Index depth = 128;  // rows of B at a time, so that their lanes stay in the first cache
  Eigen::Matrix<double, depth, lanes, Eigen::RowMajor> panel;
  for (Index first = 0; first < B.rows(); first += depth) {
    const Index count = std::min(depth, B.rows() - first);
    for (Index j = 0; j < B.cols(); j += lanes) {
      const Index width = std::min(lanes, B.cols() - j);
      panel.topLeftCorner(count, width) = B.block(first, j, count, width);
      panel.topRightCorner(count, lanes - width).setZero();
      unmix::with_wide_vectors([&, right = panel.data(), across = A.colStride()] {
        for (Index i = is_lower_enough ? j : 0; i < A.rows(); i += Height) {
          std::array<const double*, Height> left;
          for (Index r = 0; r < Height; ++r)
            left[r] = A.data() + std::min(i + r, A.rows() - 1) * A.rowStride() + first * across;
          std::array<std::array<double, lanes>, Height> sums{};
          for (Index k = 0; k < count; ++k) {
#pragma GCC unroll 6
            for (Index r = 0; r < Height; ++r) {
              const double factor = left[r][k * across];
#pragma omp simd
              for (Index l = 0; l < lanes; ++l) sums[r][l] += factor * right[k * lanes + l];
            }
          }
          for (Index r = 0; r < Height && i + r < A.rows(); ++r)
            std::transform(sums[r].begin(), sums[r].begin() + width, &C(i + r, j), &C(i + r, j), std::plus<>());
        }
      });
    }
  }
}

/// The sums of a tile fill the vector registers.
template <class Left>
void add_product(const Left& A, const RowsView& B, const Eigen::Ref<Rows>& C, bool is_lower_enough = false) {
#if defined(__x86_64__)
  if (__builtin_cpu_supports("avx512dq")) return add_tiles<6>(A, B, C, is_lower_enough);
#endif
  add_tiles<3>(A, B, C, is_lower_enough);
}

inline Rows product(const RowsView& A, const RowsView& B) {
  Rows C = Rows::Zero(A.rows(), B.cols());
  add_product(A, B, C);
  return C;
}

/// XᵀX, in the lower triangle. Its parts depend on the sizes alone, so rounding does not depend on the threads.
inline Rows lower_gram(const RowsView& X, unmix::Threads threads) {
  using unmix::Index;
  constexpr Index least_work = 1 << 20;  // multiply-adds, for a part to be worth a thread and a sum of its own
  const Index parts = std::clamp<Index>(std::min(X.size() * X.cols() / least_work, X.rows() / X.cols()) / 2 * 2, 1, 8);
  std::vector<Rows> sums(parts, Rows::Zero(X.cols(), X.cols()));
  threads.split(X.rows(), parts, [&](Index part, Index begin, Index end) {
    const RowsView band = X.middleRows(begin, end - begin);
    add_product(band.transpose(), band, sums[part], true);
  });
  for (Index part = 1; part < parts; ++part) sums[0] += sums[part];
  return std::move(sums[0]);
}

}  // namespace rules
