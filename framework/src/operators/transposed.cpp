#include "operators/combined.hpp"

namespace unmix::internal {
namespace {

class Transposed : public LinearMap {
 public:
  explicit Transposed(SharedMap T)
      : LinearMap(T->name(), swapped(*T),
                  {.columns = T->offers().rows, .shifted = T->offers().shifted, .rows = has_quick_columns(*T)}),
        T_(std::move(T)) {}

  void forward(const Context& context, const double* x, double* y) const override { T_->backward(context, x, y); }
  void backward(const Context& context, const double* y, double* x) const override { T_->forward(context, y, x); }
  NormBounds norm_bounds(const Context& context) const override { return T_->norm_bounds(context); }

  /// Each run of neighbours is read at once.
  void read_columns(const Context& context, std::span<const Index> places, double* out) const override {
    for (Index begin = 0, end = 0; begin < std::ssize(places); begin = end) {
      while (end < std::ssize(places) && places[end] - places[begin] == end - begin) ++end;
      T_->read_rows(context, places[begin], end - begin, out + begin * rows());
    }
  }

  void read_rows(const Context& context, Index first, Index count, double* out) const override {
    T_->read_columns(context, consecutive(count, first), out);
  }

  /// Woodbury's identity: (TᵀT + sI)⁻¹ = (I − Tᵀ(TTᵀ + sI)⁻¹T)/s, and the same with T and Tᵀ exchanged.
  void solve(const Context& context, double shift, const double* y, double* out) const override {
    T_->filter(context, shift, y, out);
    for (Index i = 0; i < rows(); ++i) out[i] = (y[i] - out[i]) / shift;
  }

  void filter(const Context& context, double shift, const double* x, double* out) const override {
    T_->solve(context, shift, x, out);
    for (Index i = 0; i < cols(); ++i) out[i] = x[i] - shift * out[i];
  }

 private:
  static Layout swapped(const LinearMap& T) {
    Layout layout = T.layout();
    std::swap(layout.rows, layout.cols);
    std::swap(layout.complex_domain, layout.complex_range);
    std::swap(layout.domain_shape, layout.range_shape);
    layout.work = T.work();
    return layout;
  }

  SharedMap T_;
};

}  // namespace

SharedMap transposed(SharedMap T) { return std::make_shared<Transposed>(std::move(T)); }

}  // namespace unmix::internal
