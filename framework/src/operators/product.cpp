#include "core/random.hpp"
#include "operators/combined.hpp"

namespace unmix::internal {
namespace {

/// The columns of A·B. Where one of B has few entries, as for a diagonal or a difference, it takes few of A's.
struct ColumnsOfProduct {
  ColumnsOfProduct(const Context& context, SharedMap outer, SharedMap inner)
      : A(std::move(outer)), B(std::move(inner)) {
    if (!B->offers().columns) return;
    const bool may_combine = A->offers().columns;
    work = B->column_work() +
           (may_combine ? cost_of(nonzeros(B->columns(context, Indices{B->cols() / 2}).col(0))) : A->work());
  }

  double cost_of(const Indices& entries) const {
    return std::min(static_cast<double>(entries.size()) * A->column_work(), A->work());
  }

  void read(const Context& context, std::span<const Index> places, double* out) const {
    for (std::size_t k = 0; k < places.size(); ++k, out += A->rows()) {
      const Vector column = B->columns(context, places.subspan(k, 1));
      const Indices entries = nonzeros(column);
      if (A->offers().columns && !entries.empty() && cost_of(entries) < A->work()) {
        Eigen::Map<Vector>(out, A->rows()) = A->columns(context, entries).lazyProduct(column(entries));
      } else {
        A->forward(context, column.data(), out);
      }
    }
  }

  SharedMap A;
  SharedMap B;
  double work = infinity;  ///< of one
};

class Product : public LinearMap {
 public:
  /// Where either factor only turns and scales, the other's norm and solves are the product's. Each is 0 or the c of
  /// its equation.
  struct Frames {
    double inner = 0;  ///< BBᵀ = cI
    double outer = 0;  ///< AᵀA = cI
  };

  Product(std::string name, const Layout& layout, ColumnsOfProduct columns, ColumnsOfProduct rows, Frames frames)
      : LinearMap(std::move(name), layout,
                  {.columns = columns.work<infinity, .shifted = frames.outer> 0 ||
                              (frames.inner > 0 && columns.A->offers().shifted),
                   .rows = is_quick_to_read(rows.work, layout.work, rows.A->rows(), columns.A->rows())}),
        columns_(std::move(columns)),
        rows_(std::move(rows)),
        frames_(frames),
        between_(A_.cols()) {}

  double column_work() const override { return std::min(columns_.work, work()); }

  void forward(const Context& context, const double* x, double* y) const override {
    const std::lock_guard lock(scratch_);
    B_.forward(context, x, between_.data());
    A_.forward(context, between_.data(), y);
  }

  void backward(const Context& context, const double* y, double* x) const override {
    const std::lock_guard lock(scratch_);
    A_.backward(context, y, between_.data());
    B_.backward(context, between_.data(), x);
  }

  NormBounds norm_bounds(const Context& context) const override {
    const auto scaled = [](NormBounds bounds, double c) {
      return NormBounds{std::sqrt(c) * bounds.lower, std::sqrt(c) * bounds.upper};
    };
    if (frames_.outer > 0) return scaled(B_.norm_bounds(context), frames_.outer);
    if (frames_.inner > 0) return scaled(A_.norm_bounds(context), frames_.inner);
    const auto [least, most] = std::minmax({A_.norm_bounds(context).upper, B_.norm_bounds(context).upper});
    return {0, least > 0 ? least * most : 0};
  }

  void read_columns(const Context& context, std::span<const Index> places, double* out) const override {
    columns_.read(context, places, out);
  }
  void read_rows(const Context& context, Index first, Index count, double* out) const override {
    rows_.read(context, consecutive(count, first), out);
  }

  /// Beside AᵀA = cI, the part of y that A reaches meets B's solve, and the rest only the shift.
  void solve(const Context& context, double shift, const double* y, double* out) const override {
    Eigen::Map<Vector> result(out, rows());
    if (frames_.outer == 0) {
      A_.solve(context, shift / frames_.inner, y, out);
      result /= frames_.inner;
      return;
    }
    const double c = frames_.outer;
    const bool has_rest = A_.rows() > A_.cols();
    const std::lock_guard lock(scratch_);
    A_.backward(context, y, between_.data());
    between_ /= c;
    changed_.resize(between_.size());
    B_.solve(context, shift / c, between_.data(), changed_.data());
    changed_ = changed_ / c - (has_rest ? 1 / shift : 0) * between_;
    A_.forward(context, changed_.data(), out);
    if (has_rest) result += Eigen::Map<const Vector>(y, rows()) / shift;
  }

  void filter(const Context& context, double shift, const double* x, double* out) const override {
    if (frames_.outer > 0) return B_.filter(context, shift / frames_.outer, x, out);
    const std::lock_guard lock(scratch_);
    changed_.resize(between_.size());
    B_.forward(context, x, between_.data());
    A_.filter(context, shift / frames_.inner, between_.data(), changed_.data());
    changed_ /= frames_.inner;
    B_.backward(context, changed_.data(), out);
  }

 private:
  ColumnsOfProduct columns_;
  ColumnsOfProduct rows_;
  const LinearMap& A_ = *columns_.A;
  const LinearMap& B_ = *columns_.B;
  Frames frames_;
  mutable std::mutex scratch_;
  mutable Vector between_;
  mutable Vector changed_;
};

}  // namespace

double frame_bound(const Context& context, const LinearMap& T) {
  if (T.rows() > T.cols()) return 0;
  const Vector y = Random(1).normal(T.rows());
  Vector x;
  Vector back;
  T.fused(context.fork(), y, x, back);
  const double found = x.squaredNorm() / y.squaredNorm();
  const double c = std::abs(found - 1) <= tuning::noise_level ? 1 : found;
  return c < infinity && (back - c * y).stableNorm() <= tuning::negligible * c * y.norm() ? c : 0;
}

SharedMap product(const Context& context, SharedMap A, SharedMap B, std::string name) {
  Layout layout = B->layout();
  layout.rows = A->layout().rows;
  layout.complex_range = A->layout().complex_range;
  layout.range_shape = A->layout().range_shape;
  layout.thread_safe = false;
  layout.work = A->work() + B->work();
  Product::Frames frames{.inner = frame_bound(context, *B)};
  if (B->offers().shifted && frames.inner == 0) frames.outer = frame_bound(context, *transposed(A));
  ColumnsOfProduct rows(context, transposed(B), transposed(A));
  return std::make_shared<Product>(std::move(name), layout, ColumnsOfProduct(context, std::move(A), std::move(B)),
                                   std::move(rows), frames);
}

}  // namespace unmix::internal
