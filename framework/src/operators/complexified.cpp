#include "operators/linear_map.hpp"

namespace unmix::internal {
namespace {

class Complexified : public LinearMap {
 public:
  explicit Complexified(SharedMap real)
      : LinearMap(real->name(), doubled(real->layout()),
                  {.columns = real->offers().columns, .shifted = real->offers().shifted}),
        real_(std::move(real)) {}

  void forward(const Context& context, const double* x, double* y) const override {
    on_parts(x, real_->cols(), y, real_->rows(), [&] { real_->forward(context, in_.data(), out_.data()); });
  }
  void backward(const Context& context, const double* y, double* x) const override {
    on_parts(y, real_->rows(), x, real_->cols(), [&] { real_->backward(context, in_.data(), out_.data()); });
  }
  void solve(const Context& context, double shift, const double* y, double* out) const override {
    on_parts(y, real_->rows(), out, real_->rows(), [&] { real_->solve(context, shift, in_.data(), out_.data()); });
  }
  void filter(const Context& context, double shift, const double* x, double* out) const override {
    on_parts(x, real_->cols(), out, real_->cols(), [&] { real_->filter(context, shift, in_.data(), out_.data()); });
  }
  NormBounds norm_bounds(const Context& context) const override { return real_->norm_bounds(context); }

  void read_columns(const Context& context, std::span<const Index> places, double* out) const override {
    Indices entries(places.size());
    std::ranges::transform(places, entries.begin(), [](Index place) { return place / 2; });
    const Matrix real = real_->columns(context, entries);
    std::fill_n(out, 2 * real.size(), 0.0);
    for (Index i = 0; i < real.size(); ++i) out[2 * i + places[i / real.rows()] % 2] = real(i);
  }

 private:
  static Layout doubled(Layout layout) {
    layout.complex_domain = layout.complex_range = true;
    layout.thread_safe = false;
    layout.work *= 2;
    return layout;
  }

  /// product() takes in_ to out_.
  template <class Product>
  void on_parts(const double* in, Index in_size, double* out, Index out_size, const Product& product) const {
    const std::lock_guard lock(scratch_);
    in_.resize(in_size);
    out_.resize(out_size);
    for (Index part = 0; part < 2; ++part) {
      for (Index i = 0; i < in_size; ++i) in_[i] = in[2 * i + part];
      product();
      for (Index i = 0; i < out_size; ++i) out[2 * i + part] = out_[i];
    }
  }

  SharedMap real_;
  mutable std::mutex scratch_;
  mutable std::vector<double> in_;
  mutable std::vector<double> out_;
};

}  // namespace

SharedMap complexified(SharedMap real) { return std::make_shared<Complexified>(std::move(real)); }

SharedMap matched(const Operator& T, bool meets_complex) {
  const bool is_real = !T.layout().complex_domain && !T.layout().complex_range;
  return meets_complex && is_real ? complexified(plugin_map(T)) : plugin_map(T);
}

}  // namespace unmix::internal
