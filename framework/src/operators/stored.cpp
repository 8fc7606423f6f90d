#include "operators/stored.hpp"

#include "core/system_limits.hpp"
#include "linalg/decompositions.hpp"

namespace unmix::internal {

namespace tuning {
constexpr double stored_copies = 4;  ///< of a matrix, at the peak while it is stored for many columns
}  // namespace tuning

namespace {

class Stored : public LinearMap {
 public:
  /// `squares` are those of its rows' norms, if the rows are orthogonal.
  Stored(std::string name, const Layout& layout, const Matrix& entries, Vector squares = {})
      : LinearMap(std::move(name), dense(layout, entries), {.columns = true}),
        matrix_(entries, false),
        transpose_(entries, true),
        squares_(std::move(squares)) {}

  void forward(const Context& context, const double* x, double* y) const override {
    Eigen::Map<Vector>(y, rows()) = forward_many(context, Eigen::Map<const Vector>(x, cols()));
  }
  void backward(const Context& context, const double* y, double* x) const override {
    Eigen::Map<Vector>(x, cols()) = backward_many(context, Eigen::Map<const Vector>(y, rows()));
  }

  Matrix forward_many(const Context& context, const ConstBlock& x) const override { return matrix_.times(context, x); }
  Matrix backward_many(const Context& context, const ConstBlock& y) const override {
    return transpose_.times(context, y);
  }

  void read_columns(const Context& /*context*/, std::span<const Index> places, double* out) const override {
    for (const Index place : places) transpose_.read_row(place, std::exchange(out, out + rows()));
  }
  NormBounds norm_bounds(const Context& /*context*/) const override {
    if (squares_.size() == 0) return {};
    return {std::sqrt(squares_.maxCoeff()), std::sqrt(squares_.maxCoeff())};
  }
  const Vector* diagonal_gram() const override { return squares_.size() > 0 ? &squares_ : nullptr; }

 private:
  static Layout dense(Layout layout, const Matrix& entries) {
    layout.thread_safe = true;
    layout.work = static_cast<double>(entries.size());
    return layout;
  }

  Packed matrix_;
  Packed transpose_;
  Vector squares_;
};

}  // namespace

bool is_worth_storing(const LinearMap& T) {
  const double bytes =
      tuning::stored_copies * sizeof(double) * static_cast<double>(T.rows()) * static_cast<double>(T.cols());
  return bytes < memory_left() && T.offers().columns && !T.offers().shifted && T.may_store(T.rows(), T.cols()) &&
         !T.is_sparse();
}

SharedMap stored(const Context& context, const LinearMap& T) {
  return std::make_shared<Stored>(T.name(), T.layout(), T.columns(context, consecutive(T.cols())));
}

Diagonalised diagonalised(const Context& context, const LinearMap& T) {
  Eigensystem system = eigensystem(context, T.outer_gram(context));
  const Matrix entries = inner_product(context, system.vectors, T.columns(context, consecutive(T.cols())));
  Layout layout = T.layout();
  layout.rows = T.rows();
  layout.complex_range = false;  // U mixes real and imaginary parts
  layout.range_shape = {layout.rows};
  Vector squares = entries.rowwise().squaredNorm();
  return {std::make_shared<Stored>(T.name(), layout, entries, std::move(squares)), std::move(system.vectors)};
}

}  // namespace unmix::internal
