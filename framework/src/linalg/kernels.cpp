// The build names the table in UNMIX_KERNELS, and renames the namespace Eigen so that no two builds share a symbol.
#include "linalg/kernels.hpp"

#include <Eigen/Cholesky>
#include <cstring>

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

using LooseLanes [[gnu::vector_size(8 * lanes), gnu::aligned(8), gnu::may_alias]] = double;
constexpr int dots_high = lanes == 8 ? 4 : 3;  // a tile of sums, with its factors, fills the registers
constexpr int dots_wide = lanes == 8 ? 6 : 4;
constexpr std::int64_t dots_depth = 512;             // so that a tile's columns of a stay in the first cache
constexpr std::int64_t dots_block = 16 * dots_wide;  // columns of b, which stay in the second
constexpr std::int64_t least_dots_depth = 64;        // a shorter one spends its time on adding up the lanes
constexpr std::int64_t packed_columns = 64;          // in both factors, from which packing them pays

Panel part_of(Panel whole, std::int64_t top, std::int64_t left, std::int64_t rows, std::int64_t cols) {
  return {whole.data + left * whole.stride + top, std::min(rows, whole.rows - top), std::min(cols, whole.cols - left),
          whole.stride};
}

/// By halves.
template <int Count, class Wide>
double sum_of(const Wide& values) {
  if constexpr (Count == 2) {
    return values[0] + values[1];
  } else {
    typedef double Half __attribute__((vector_size(4 * Count)));  // NOLINT(modernize-use-using): GCC needs this form.
    Half halves[2];
    std::memcpy(halves, &values, sizeof values);
    return sum_of<Count / 2>(halves[0] + halves[1]);
  }
}

/// c += scale·aᵀ·b for one tile, which has this width or less.
template <int Width = dots_wide>
void add_dots(Panel a, Panel b, double scale, Panel c) {
  if constexpr (Width > 1) {
    if (b.cols < Width) return add_dots<Width - 1>(a, b, scale, c);
  }
  const double* left[dots_high];
  for (int i = 0; i < dots_high; ++i) left[i] = a.data + std::min<std::int64_t>(i, a.cols - 1) * a.stride;
  Lanes sums[Width][dots_high] = {};
  const std::int64_t whole = a.rows / lanes * lanes;
  for (std::int64_t k = 0; k < whole; k += lanes) {
    Lanes factors[dots_high];
#pragma GCC unroll 4
    for (int i = 0; i < dots_high; ++i) factors[i] = *reinterpret_cast<const LooseLanes*>(left[i] + k);
#pragma GCC unroll 6
    for (int j = 0; j < Width; ++j) {
      const Lanes right = *reinterpret_cast<const LooseLanes*>(b.data + j * b.stride + k);
#pragma GCC unroll 4
      for (int i = 0; i < dots_high; ++i) sums[j][i] += factors[i] * right;
    }
  }
  double tile[Width][dots_high];
#pragma GCC unroll 6
  for (int j = 0; j < Width; ++j) {
#pragma GCC unroll 4
    for (int i = 0; i < dots_high; ++i) tile[j][i] = sum_of<lanes>(sums[j][i]);
  }
  for (int j = 0; j < Width; ++j) {
    for (int i = 0; i < a.cols; ++i) {
      for (std::int64_t k = whole; k < a.rows; ++k) tile[j][i] += left[i][k] * b.data[j * b.stride + k];
      c.data[j * c.stride + i] += scale * tile[j][i];
    }
  }
}

/// Both factors are read where they lie. Eigen would pack them, which costs more than the product if either is narrow.
void add_inner_product(Panel a, Panel b, double scale, Panel c) {
  if (a.rows < least_dots_depth || b.cols == 1 || std::min(a.cols, b.cols) >= packed_columns)
    return void(view(c).noalias() += scale * view(a).transpose() * view(b));
  for (std::int64_t left = 0; left < b.cols; left += dots_block) {
    for (std::int64_t top = 0; top < a.rows; top += dots_depth) {
      for (std::int64_t i = 0; i < a.cols; i += dots_high) {
        for (std::int64_t j = left; j < std::min(left + dots_block, b.cols); j += dots_wide) {
          add_dots(part_of(a, top, i, dots_depth, dots_high), part_of(b, top, j, dots_depth, dots_wide), scale,
                   part_of(c, i, j, dots_high, dots_wide));
        }
      }
    }
  }
}

/// Band by band. Either way, a row of the triangle is a column of `both`.
void mirrored_solve(Panel both, bool transposed, Panel b) {
  constexpr std::int64_t band = lanes == 8 ? 8 : 12;  // whole tiles, and whole vectors
  for (std::int64_t done = 0; done < b.rows; done += band) {
    const std::int64_t count = std::min(band, b.rows - done);
    const std::int64_t first = transposed ? b.rows - done - count : done;
    const std::int64_t known = transposed ? first + count : 0;
    const Panel rows = part_of(b, first, 0, count, b.cols);
    if (done > 0)
      add_inner_product(part_of(both, known, first, done, count), part_of(b, known, 0, done, b.cols), -1, rows);
    for (std::int64_t step = 0; step < count; ++step) {
      const std::int64_t i = transposed ? count - 1 - step : step;
      const double* line = &view(both)(first, first + i);
      for (std::int64_t j = 0; j < b.cols; ++j) {
        double* x = rows.data + j * rows.stride;
        double rest = x[i];
        for (std::int64_t k = transposed ? i + 1 : 0; k < (transposed ? count : i); ++k) rest -= line[k] * x[k];
        x[i] = rest / line[i];
      }
    }
  }
}

}  // namespace

const Kernels UNMIX_KERNELS{
    [](Panel a, Panel b, double scale, Panel c) { view(c).noalias() += scale * view(a) * view(b); },
    add_inner_product,
    add_strip_product,
    cholesky,
    triangular_solve,
    mirrored_solve};

}  // namespace unmix::internal
