#include "linalg/dense.hpp"

#include "core/parallel.hpp"
#include "linalg/kernels.hpp"

namespace unmix::internal {

namespace tuning {
constexpr Index shared_product =
    500000;                             ///< multiply-adds in a dense product; fewer take no longer than waking a thread
constexpr Index shared_gram = 2000000;  ///< and in a Gram matrix, which must first be packed
constexpr Index most_column_ranges = 8;           ///< of a dense product; each range packs the left factor again
constexpr Index work_between_polls = 1000000000;  ///< multiply-adds, which take well under a second
constexpr Index strips_per_task = 4;              ///< of a Gram matrix; so many stay in the second cache
constexpr Index solved_columns = 48;              ///< at once by a large triangle; they stay in the second cache
constexpr Index cholesky_panel =
    96;  ///< columns; its own factor is on one thread, and a narrower one starves the kernel
}  // namespace tuning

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
void for_column_ranges(const Context& context, Index columns, Index work, const Body& body) {
  if (columns == 0 || work == 0) return;
  context.work().gram += static_cast<double>(columns * work);
  const Index most = std::max(tuning::most_column_ranges, columns * work / tuning::work_between_polls);
  // A second thread is worth ranges of half the usual width.
  const Index ranges = columns < tuning::shared_columns ? 1 : std::max<Index>(columns / tuning::shared_columns, 2);
  const Index few = std::min(columns * work / tuning::shared_product, ranges);
  const Index parts = std::clamp<Index>(few / 2 * 2, 1, most);  // an odd one out would leave cores idle
  parallel_for(context, parts, [&](Index k) {
    if (columns * work > tuning::work_between_polls) context.poll();
    body(columns * k / parts, columns * (k + 1) / parts - columns * k / parts);
  });
}

/// Sizes the room, and returns a place in it that is aligned as a strip must be.
double* aligned_in(Vector& room, Index size) {
  constexpr Index line = 8;  // the doubles in 64 bytes
  make_room(room, size + line);
  return room.data() + (line - reinterpret_cast<std::uintptr_t>(room.data()) / sizeof(double) % line);
}

Index strips_in(Index rows) { return (rows + strip_height - 1) / strip_height; }

/// c += scale·a·aᵀ in the lower triangle, where `a` may be any expression with direct access.
template <class Expression>
void add_lower_gram(const Context& context, const Expression& a, double scale, Block c) {
  constexpr Index group = tuning::strips_per_task;
  context.work().gram += static_cast<double>(a.rows() * a.size()) / 2;
  const Index strips = strips_in(a.rows());
  const auto height = [&](Index strip) { return std::min(strip_height, a.rows() - strip * strip_height); };
  Vector room;
  double* const packed = aligned_in(room, strips * strip_height * std::min(tuning::gram_batch, a.cols()));
  for (Index first = 0; first < a.cols(); first += tuning::gram_batch) {
    const Index depth = std::min(tuning::gram_batch, a.cols() - first);
    const auto strip_at = [&](Index strip) { return packed + strip * strip_height * depth; };
    const auto share = [&](Index count, const auto& body) {
      if (a.rows() * a.rows() * depth >= tuning::shared_gram) return parallel_for(context, count, body);
      for (Index k = 0; k < count; ++k) body(k);
    };
    share(strips, [&](Index k) {
      Eigen::Map<Matrix> strip(strip_at(k), strip_height, depth);
      strip.topRows(height(k)) = a.block(k * strip_height, first, height(k), depth);
      strip.bottomRows(strip_height - height(k)).setZero();
    });
    share((strips + group - 1) / group, [&](Index k) {
      if (a.rows() * a.size() > tuning::work_between_polls) context.poll();
      for (Index i = k * group; i < strips; ++i) {
        for (Index j = k * group; j < (k + 1) * group && j <= i; ++j) {
          kernels().add_strip_product(strip_at(i), strip_at(j), depth, scale,
                                      panel(c.block(i * strip_height, j * strip_height, height(i), height(j))));
        }
      }
    });
  }
}

}  // namespace

void add_product(const Context& context, const ConstBlock& a, const ConstBlock& b, double scale, Block c) {
  for_column_ranges(context, b.cols(), a.size(), [&](Index first, Index count) {
    kernels().add_product(panel(a), panel(b.middleCols(first, count)), scale, panel(c.middleCols(first, count)));
  });
}

Matrix inner_product(const Context& context, const ConstBlock& a, const ConstBlock& b) {
  Matrix c = Matrix::Zero(a.cols(), b.cols());
  if (a.cols() > b.cols()) {
    for_column_ranges(context, a.cols(), b.size(), [&](Index first, Index count) {
      kernels().add_inner_product(panel(a.middleCols(first, count)), panel(b), 1, panel(c.middleRows(first, count)));
    });
    return c;
  }
  for_column_ranges(context, b.cols(), a.size(), [&](Index first, Index count) {
    kernels().add_inner_product(panel(a), panel(b.middleCols(first, count)), 1, panel(c.middleCols(first, count)));
  });
  return c;
}

void add_outer_gram(const Context& context, const ConstBlock& a, Block c) { add_lower_gram(context, a, 1, c); }

Matrix gram(const Context& context, const ConstBlock& a) {
  Matrix c = Matrix::Zero(a.cols(), a.cols());
  add_lower_gram(context, a.transpose(), 1, c);
  c.triangularView<Eigen::StrictlyUpper>() = c.transpose();
  return c;
}

Packed::Packed(const ConstBlock& matrix, bool transposed)
    : rows_(transposed ? matrix.cols() : matrix.rows()),
      cols_(transposed ? matrix.rows() : matrix.cols()),
      strips_(aligned_in(room_, strips_in(rows_) * strip_height * cols_)) {
  for (Index top = 0; top < rows_; top += strip_height) {
    const Index height = std::min(strip_height, rows_ - top);
    Eigen::Map<Matrix> strip(strips_ + top * cols_, strip_height, cols_);
    if (transposed) {
      strip.topRows(height) = matrix.middleCols(top, height).transpose();
    } else {
      strip.topRows(height) = matrix.middleRows(top, height);
    }
    strip.bottomRows(strip_height - height).setZero();
  }
}

Matrix Packed::times(const Context& context, const ConstBlock& x) const {
  constexpr Index group = tuning::strips_per_task * strip_height;
  const Packed right(x, true);
  Matrix out = Matrix::Zero(rows_, x.cols());
  const bool is_shared = rows_ * x.size() >= tuning::shared_product;
  parallel_for(is_shared ? context : context.on_one_thread(), (rows_ + group - 1) / group, [&](Index k) {
    for (Index first = 0; first < cols_; first += tuning::gram_batch) {
      for (Index top = k * group; top < std::min((k + 1) * group, rows_); top += strip_height) {
        for (Index left = 0; left < x.cols(); left += strip_height) {
          kernels().add_strip_product(strips_ + top * cols_ + first * strip_height,
                                      right.strips_ + left * cols_ + first * strip_height,
                                      std::min(tuning::gram_batch, cols_ - first), 1,
                                      panel(out.block(top, left, std::min(strip_height, rows_ - top),
                                                      std::min(strip_height, x.cols() - left))));
        }
      }
    }
  });
  return out;
}

void Packed::read_row(Index i, double* out) const {
  const double* row = strips_ + (i - i % strip_height) * cols_ + i % strip_height;
  for (Index j = 0; j < cols_; ++j) out[j] = row[j * strip_height];
}

/// Panel by panel, so that nearly all the work is in Gram matrices.
bool Cholesky::factor(const Context& context, Matrix matrix) {
  lower_ = std::move(matrix);
  for (Index first = 0, left = lower_.rows(); left > 0;) {
    const Index width = left <= tuning::small_matrix ? left : tuning::cholesky_panel;
    auto corner = lower_.block(first, first, width, width);
    context.work().gram += static_cast<double>(width * corner.size()) / 6;
    if (!kernels().cholesky(panel(corner))) return false;
    corner.triangularView<Eigen::StrictlyUpper>() = corner.transpose();
    if ((left -= width) == 0) break;
    auto below = lower_.block(first + width, first, left, width);
    Matrix turned = below.transpose();
    for_column_ranges(context, left, corner.size() / 2, [&](Index begin, Index count) {
      kernels().triangular_solve(panel(corner), false, panel(turned.middleCols(begin, count)));
    });
    below = turned.transpose();
    lower_.block(first, first + width, width, left) = turned;
    add_lower_gram(context, ConstBlock(below), -1, lower_.bottomRightCorner(left, left));
    first += width;
  }
  return lower_.diagonal().allFinite();
}

void Cholesky::half_solve(const Context& context, Block b, bool transposed) const {
  const bool is_large = lower_.rows() > tuning::small_matrix && b.cols() > 1;
  for_column_ranges(context, b.cols(), (lower_.size() + 1) / 2, [&](Index first, Index count) {
    if (!is_large) return kernels().triangular_solve(panel(lower_), transposed, panel(b.middleCols(first, count)));
    for (const Index end = first + count; first < end; first += tuning::solved_columns)
      kernels().mirrored_solve(panel(lower_), transposed,
                               panel(b.middleCols(first, std::min(tuning::solved_columns, end - first))));
  });
}

void Cholesky::solve(const Context& context, Block b) const {
  half_solve(context, b);
  half_solve(context, b, true);
}

}  // namespace unmix::internal
