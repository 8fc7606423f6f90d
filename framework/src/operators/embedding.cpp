#include "operators/combined.hpp"

namespace unmix::internal {
namespace {

class Embedding : public LinearMap {
 public:
  explicit Embedding(const Layout& layout) : LinearMap("identity", layout, {.columns = true, .rows = true}) {}

  void forward(const Context& /*context*/, const double* x, double* y) const override {
    for (Index i = 0; i < rows(); ++i) y[i] = i % width_ == 0 ? x[i / width_] : 0;
  }
  void backward(const Context& /*context*/, const double* y, double* x) const override {
    for (Index j = 0; j < cols(); ++j) x[j] = y[j * width_];
  }
  NormBounds norm_bounds(const Context& /*context*/) const override { return {1, 1}; }

  void read_columns(const Context& context, std::span<const Index> places, double* out) const override {
    for (Index k = 0; k < std::ssize(places); ++k)
      forward(context, Vector(Vector::Unit(cols(), places[k])).data(), out + k * rows());
  }
  void read_rows(const Context& context, Index first, Index count, double* out) const override {
    for (Index k = 0; k < count; ++k)
      backward(context, Vector(Vector::Unit(rows(), first + k)).data(), out + k * cols());
  }

 private:
  Index width_ = range().size();
};

}  // namespace

SharedMap embedding(const Shape& shape, bool is_complex) {
  const Index size = entry_count(shape);
  return std::make_shared<Embedding>(
      Layout{size, size, false, is_complex, true, static_cast<double>(size), shape, shape});
}

}  // namespace unmix::internal
