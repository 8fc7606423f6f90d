// The build names the table in UNMIX_KERNELS, and renames the namespace Eigen so that no two builds share a symbol.
#include "linalg/kernels.hpp"

#include <Eigen/Cholesky>

namespace unmix::internal {
namespace {

auto view(Panel panel) {
  return Eigen::Map<Eigen::MatrixXd, 0, Eigen::OuterStride<>>(panel.data, panel.rows, panel.cols,
                                                              Eigen::OuterStride<>(panel.stride));
}

bool cholesky(Panel a) {
  Eigen::Ref<Eigen::MatrixXd> matrix = view(a);
  return Eigen::LLT<Eigen::Ref<Eigen::MatrixXd>>(matrix).info() == Eigen::Success;
}

template <class Right>
void solve_in_place(Panel lower, bool transposed, Right b) {
  auto factor = view(lower);
  if (transposed) {
    factor.transpose().triangularView<Eigen::Upper>().solveInPlace(b);
  } else {
    factor.triangularView<Eigen::Lower>().solveInPlace(b);
  }
}

void triangular_solve(Panel lower, bool transposed, Panel b) {
  if (b.cols == 1) return solve_in_place(lower, transposed, Eigen::Map<Eigen::VectorXd>(b.data, b.rows));
  solve_in_place(lower, transposed, view(b));
}

#if defined(__AVX512F__)
constexpr int lanes = 8, tile_width = 8;
#elif defined(__AVX2__)
constexpr int lanes = 4, tile_width = 4;
#else
constexpr int lanes = 2, tile_width = 4;
#endif
using Lanes [[gnu::vector_size(8 * lanes), gnu::may_alias]] = double;

/// A tile of sums fills the registers. Eigen's own product is a third slower on a Gram matrix, which it packs anew
/// for each band.
void add_strip_product(const double* a, const double* b, std::int64_t depth, double scale, Panel c) {
  for (int left = 0; left < c.cols; left += tile_width) {
    for (int top = 0; top < c.rows; top += 3 * lanes) {
      Lanes sums[tile_width][3] = {};
      for (std::int64_t k = 0; k < depth * strip_height; k += strip_height) {
#pragma GCC unroll 8
        for (int j = 0; j < tile_width; ++j) {
#pragma GCC unroll 3
          for (int i = 0; i < 3; ++i) sums[j][i] += reinterpret_cast<const Lanes*>(a + k + top)[i] * b[k + left + j];
        }
      }
      alignas(64) double tile[tile_width][3 * lanes];
#pragma GCC unroll 8
      for (int j = 0; j < tile_width; ++j) {
#pragma GCC unroll 3
        for (int i = 0; i < 3; ++i) reinterpret_cast<Lanes*>(tile[j])[i] = sums[j][i];
      }
      for (int j = 0; j < tile_width && left + j < c.cols; ++j) {
        double* column = c.data + (left + j) * c.stride + top;
        for (int i = 0; i < 3 * lanes && top + i < c.rows; ++i) column[i] += scale * tile[j][i];
      }
    }
  }
}

}  // namespace

const Kernels UNMIX_KERNELS{
    [](Panel a, Panel b, double scale, Panel c) { view(c).noalias() += scale * view(a) * view(b); },
    [](Panel a, Panel b, double scale, Panel c) { view(c).noalias() += scale * view(a).transpose() * view(b); },
    add_strip_product, cholesky, triangular_solve};

}  // namespace unmix::internal
