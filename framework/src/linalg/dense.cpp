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
void for_column_ranges(const Context& context, Index columns, Index work, const Body& body) {
  if (columns == 0 || work == 0) return;
  context.work().gram += static_cast<double>(columns * work);
  const Index parts =
      std::clamp<Index>(std::min(columns * work / tuning::shared_product, columns / tuning::shared_columns), 1,
                        tuning::most_column_ranges);
  parallel_for(context, parts,
               [&](Index k) { body(columns * k / parts, columns * (k + 1) / parts - columns * k / parts); });
}

/// c += a·aᵀ in the lower triangle, where `a` may be any expression with direct access.
template <class Expression>
void add_lower_gram(const Context& context, const Expression& a, Block c) {
  constexpr Index group = tuning::strips_per_task;
  context.work().gram += static_cast<double>(a.rows() * a.size()) / 2;
  const Index strips = (a.rows() + strip_height - 1) / strip_height;
  const auto height = [&](Index strip) { return std::min(strip_height, a.rows() - strip * strip_height); };
  constexpr Index line = 8;  // the doubles in 64 bytes
  Vector room(strips * strip_height * std::min(tuning::gram_batch, a.cols()) + line);
  double* const packed = room.data() + (line - reinterpret_cast<std::uintptr_t>(room.data()) / sizeof(double) % line);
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
      for (Index i = k * group; i < strips; ++i) {
        for (Index j = k * group; j < (k + 1) * group && j <= i; ++j) {
          kernels().add_strip_product(strip_at(i), strip_at(j), depth,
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
  for_column_ranges(context, b.cols(), a.size(), [&](Index first, Index count) {
    kernels().add_inner_product(panel(a), panel(b.middleCols(first, count)), 1, panel(c.middleCols(first, count)));
  });
  return c;
}

void add_outer_gram(const Context& context, const ConstBlock& a, Block c) { add_lower_gram(context, a, c); }

Matrix gram(const Context& context, const ConstBlock& a) {
  Matrix c = Matrix::Zero(a.cols(), a.cols());
  add_lower_gram(context, a.transpose(), c);
  c.triangularView<Eigen::StrictlyUpper>() = c.transpose();
  return c;
}

bool Cholesky::factor(const Context& context, Matrix matrix) {
  lower_ = std::move(matrix);
  context.work().gram += static_cast<double>(lower_.rows() * lower_.size()) / 6;
  return lower_.size() == 0 || (kernels().cholesky(panel(lower_)) && lower_.diagonal().allFinite());
}

void Cholesky::solve(const Context& context, Block b) const {
  for_column_ranges(context, b.cols(), lower_.size(), [&](Index first, Index count) {
    kernels().triangular_solve(panel(lower_), false, panel(b.middleCols(first, count)));
    kernels().triangular_solve(panel(lower_), true, panel(b.middleCols(first, count)));
  });
}

}  // namespace unmix::internal
