#include "core/random.hpp"
#include "operators/linear_map.hpp"

namespace unmix::internal {
namespace {

class Product : public LinearMap {
 public:
  /// `is_tight` says that ΨΨᵀ = I.
  Product(SharedMap T, SharedMap basis, bool is_tight)
      : LinearMap(T->name() + " in the basis " + basis->name(), joined(*T, *basis),
                  {.columns = basis->offers().columns, .shifted = is_tight && T->offers().shifted}),
        T_(std::move(T)),
        basis_(std::move(basis)),
        is_tight_(is_tight),
        signal_(T_->cols()) {}

  double column_work() const override { return basis_->column_work() + T_->work(); }

  void forward(const Context& context, const double* x, double* y) const override {
    const std::lock_guard lock(scratch_);
    basis_->forward(context, x, signal_.data());
    T_->forward(context, signal_.data(), y);
  }
  void backward(const Context& context, const double* y, double* x) const override {
    const std::lock_guard lock(scratch_);
    T_->backward(context, y, signal_.data());
    basis_->backward(context, signal_.data(), x);
  }
  NormBounds norm_bounds(const Context& context) const override {
    return is_tight_ ? T_->norm_bounds(context) : NormBounds();
  }
  void read_columns(const Context& context, std::span<const Index> places, double* out) const override {
    for (std::size_t k = 0; k < places.size(); ++k)
      T_->forward(context, basis_->columns(context, places.subspan(k, 1)).data(), out + k * rows());
  }
  void solve(const Context& context, double shift, const double* y, double* out) const override {
    T_->solve(context, shift, y, out);
  }
  void filter(const Context& context, double shift, const double* x, double* out) const override {
    const std::lock_guard lock(scratch_);
    filtered_.resize(signal_.size());
    basis_->forward(context, x, signal_.data());
    T_->filter(context, shift, signal_.data(), filtered_.data());
    basis_->backward(context, filtered_.data(), out);
  }

 private:
  static Layout joined(const LinearMap& T, const LinearMap& basis) {
    Layout layout = basis.layout();
    layout.rows = T.layout().rows;
    layout.complex_range = T.layout().complex_range;
    layout.range_shape = T.layout().range_shape;
    layout.thread_safe = false;
    layout.work = T.work() + basis.work();
    return layout;
  }

  SharedMap T_;
  SharedMap basis_;
  bool is_tight_;
  mutable std::mutex scratch_;
  mutable Vector signal_;
  mutable Vector filtered_;
};

}  // namespace

SharedMap product(const Context& context, SharedMap T, SharedMap basis) {
  const Vector signal = Random(1).normal(basis->rows());
  Vector coefficients;
  Vector back;
  basis->fused(context.fork(), signal, coefficients, back);
  const bool is_tight = (back - signal).norm() <= tuning::negligible * signal.norm();
  return std::make_shared<Product>(std::move(T), std::move(basis), is_tight);
}

}  // namespace unmix::internal
