/// Eigen's dense kernels, built once for each instruction set. No Eigen type crosses this header, since each build has
/// its own alignment.
#pragma once

#include <cstdint>

namespace unmix::internal {

/// A column-major block.
struct Panel {
  double* data;
  std::int64_t rows;
  std::int64_t cols;
  std::int64_t stride;
};

/// A strip is so many rows of a matrix, stored column after column and aligned to 64 bytes.
constexpr std::int64_t strip_height = 24;

struct Kernels {
  void (*add_product)(Panel a, Panel b, double scale, Panel c);        ///< c += scale·a·b
  void (*add_inner_product)(Panel a, Panel b, double scale, Panel c);  ///< c += scale·aᵀ·b
  /// c += scale·a·bᵀ for two strips, as far as c reaches.
  void (*add_strip_product)(const double* a, const double* b, std::int64_t depth, double scale, Panel c);
  bool (*cholesky)(Panel a);  ///< in the lower triangle
  void (*triangular_solve)(Panel lower, bool transposed, Panel b);
  /// The same where the upper triangle mirrors the lower. It copies neither, so it suits a large one with few columns.
  void (*mirrored_solve)(Panel both, bool transposed, Panel b);
};

extern const Kernels kernels_baseline;
extern const Kernels kernels_v3;
extern const Kernels kernels_v4;

}  // namespace unmix::internal
