#include "operators/linear_map.hpp"

namespace unmix::internal {
namespace {

class Reordered : public LinearMap {
 public:
  Reordered(SharedMap T, const Indices& order)
      : LinearMap(T->name(), T->layout(), T->offers()),
        T_(std::move(T)),
        order_(order),
        places_(domain().places(order)) {}

  double column_work() const override { return T_->column_work(); }
  NormBounds norm_bounds(const Context& context) const override { return T_->norm_bounds(context); }

  void forward(const Context& context, const double* x, double* y) const override {
    T_->forward(context, restored(x).data(), y);
  }
  void backward(const Context& context, const double* y, double* x) const override {
    gather(places_, x, [&](double* own) { T_->backward(context, y, own); });
  }
  void read_columns(const Context& context, std::span<const Index> places, double* out) const override {
    Indices own(places.size());
    std::ranges::transform(places, own.begin(), [&](Index place) { return places_[place]; });
    T_->read_columns(context, own, out);
  }
  void read_rows(const Context& context, Index first, Index count, double* out) const override {
    Matrix own(cols(), count);
    T_->read_rows(context, first, count, own.data());
    Eigen::Map<Matrix>(out, cols(), count) = own(places_, Eigen::all);
  }
  void fuse(const Context& context, const double* y, double* x, double* out) const override {
    gather(places_, x, [&](double* own) { T_->fuse(context, y, own, out); });
  }
  void solve(const Context& context, double shift, const double* y, double* out) const override {
    T_->solve(context, shift, y, out);
  }
  void filter(const Context& context, double shift, const double* x, double* out) const override {
    gather(places_, out, [&](double* own) { T_->filter(context, shift, restored(x).data(), own); });
  }
  void sum_squares(const Context& context, const double* weights, double* out) const override {
    gather(order_, out, [&](double* own) { T_->sum_squares(context, weights, own); });
  }

 private:
  Vector restored(const double* x) const {
    Vector own(cols());
    own(places_) = Eigen::Map<const Vector>(x, cols());
    return own;
  }

  /// fill() writes a vector in T's own order.
  template <class Fill>
  static void gather(const Indices& order, double* out, const Fill& fill) {
    Vector own(std::ssize(order));
    fill(own.data());
    Eigen::Map<Vector>(out, own.size()) = own(order);
  }

  SharedMap T_;
  Indices order_;
  Indices places_;
};

}  // namespace

SharedMap reordered(SharedMap T, const Indices& order) { return std::make_shared<Reordered>(std::move(T), order); }

}  // namespace unmix::internal
